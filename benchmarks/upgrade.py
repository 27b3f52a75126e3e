"""Migrating a long ledger of an earlier release, while that release's workers keep paying."""

import time
from argparse import Namespace
from dataclasses import replace

from . import memory
from .server import Server, query
from .tables import milliseconds, percentile, progress, table, verdict
from .teams import Team, earlier_team, failures, listed
from .workloads import WORKLOADS

_FILLING = replace(WORKLOADS["batches"], workers=2, wallets=20_000)
_PAYING = replace(WORKLOADS["pairs-8"], workers=4)
_LEAD_SECONDS = 3
_LONGEST_WAIT = 2


def main(server: Server, options: Namespace) -> bool:
    with earlier_team(options.earlier, server, _PAYING.workers) as team:
        size = _fill(team, options.transfers)
        team.prepare(_PAYING)
        team.start(_PAYING, 0, options.seconds)
        time.sleep(_LEAD_SECONDS)
        took = memory.manage(team.url, "migrate", "--verbosity", "0").seconds
        shares = team.finish(_PAYING)
        team.require_balances()
    if took + _LEAD_SECONDS > options.seconds:
        raise SystemExit(f"The payments ended before migrate did, after {took:.0f} s. Give more --seconds.")
    waits, failed = [latency for share in shares for latency in share.latencies], failures(shares)
    longest = f"{milliseconds(max(waits))}, at most {_LONGEST_WAIT} s: {verdict(max(waits) <= _LONGEST_WAIT)}"
    table(
        f"Upgrading from {options.earlier} beside {_PAYING.workers} workers",
        ["Transfers", "migrate", "Payments", "Failed", "p50", "Longest"],
        [
            [
                f"{size:,}",
                f"{took:.1f} s",
                f"{len(waits):,}",
                listed(failed),
                milliseconds(percentile(waits, 50)),
                longest,
            ]
        ],
    )
    return not failed


def _fill(team: Team, transfers: int) -> int:
    progress(f"building {transfers:,} transfers")
    team.prepare(_FILLING)
    while (size := query(team.url, "SELECT count(*) FROM kuatia_ledger_transfer")[0][0]) < transfers:
        team.run(_FILLING, 0, min(10, transfers / 20_000))
        query(team.url, "ANALYZE")
    query(team.url, "VACUUM")
    return int(size)
