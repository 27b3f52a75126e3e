"""Payments a second and their latency, against the peers, in runs that take turns on one server."""

from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field, replace
from statistics import median

from .server import Server
from .tables import milliseconds, percentile, progress, table, verdict
from .teams import Team, earlier_team, failures, listed, team
from .workloads import WORKLOADS, Workload

_PEER_WORKERS = (2, 3, 4, 8)
"""What pgledger is tried with, against async callers."""


@dataclass
class Result:
    workers: int
    rates: list[float] = field(default_factory=list)
    latencies: list[float] = field(default_factory=list)
    failed: Counter[str] = field(default_factory=Counter)


Results = list[tuple[Workload, dict[str, Result]]]


def main(server: Server, options: Namespace) -> bool:
    chosen = [workload for name, workload in WORKLOADS.items() if name in options.workloads]
    chosen = [replace(each, wallets=options.crowd) if each.name == "crowd" else each for each in chosen]
    results: Results = []
    # In databases of their own, since async callers leave a history that no earlier release has to carry.
    for awaited in (False, True):
        if group := [each for each in chosen if bool(each.callers) is awaited]:
            with ExitStack() as stack:
                teams = [stack.enter_context(each) for each in _teams(server, group, options)]
                results += [(workload, measure(workload, teams, options)) for workload in group]
    print(f"\nMedians of {options.runs} runs of {options.seconds:g} s. Every balance was checked afterwards.")
    _print_rates(results, options.earlier)
    _print_shares(results)
    _print_latencies(results)
    return not any(result.failed for _, by_name in results for result in by_name.values())


def _teams(
    server: Server, group: list[Workload], options: Namespace
) -> Iterator[AbstractContextManager[Team]]:
    awaited = bool(group[0].callers)
    size = max(_PEER_WORKERS) if awaited else max(each.workers for each in group)
    yield team("kuatia", server, size)
    if options.pgledger:
        yield team("pgledger", server, size, server.name_of(options.pgledger))
    if options.hordak and not awaited:
        yield team("hordak", server, size)
    if options.earlier and not awaited:
        yield earlier_team(options.earlier, server, size)


def _entrants(workload: Workload, teams: list[Team]) -> list[tuple[Team, Workload]]:
    if not workload.callers:
        return [(each, workload) for each in teams]
    peers = [each for each in teams if each.name == "pgledger"]
    tried = [replace(workload, callers=0, workers=count) for count in _PEER_WORKERS]
    return [(teams[0], workload), *((each, variant) for each in peers for variant in tried)]


def measure(workload: Workload, teams: list[Team], options: Namespace) -> dict[str, Result]:
    entrants = [(each, variant, Result(variant.workers)) for each, variant in _entrants(workload, teams)]
    # Each team once, with the most workers that it will need.
    for each, variant, result in {entrant[0]: entrant for entrant in entrants}.values():
        each.prepare(variant)
        result.failed += failures(each.rehearse(variant, options.warm_up))
    for run in range(options.runs):
        # A different one goes first each time, so that none always inherits another's dirty pages.
        first = run % len(entrants)
        for each, variant, result in entrants[first:] + entrants[:first]:
            shares = each.run(variant, options.warm_up, options.seconds)
            result.rates.append(sum(share.rate for share in shares))
            result.latencies += [latency for share in shares for latency in share.latencies]
            result.failed += failures(shares)
    best: dict[str, Result] = {}
    for each, _, result in entrants:
        if not all(result.rates):
            raise SystemExit(f"{each.name} made no payment in {workload.name}: {listed(result.failed)}")
        if each.name not in best:
            each.require_balances()
        best[each.name] = max(best.get(each.name, result), result, key=lambda found: median(found.rates))
    rates = ", ".join(f"{name} {median(result.rates):,.0f}/s" for name, result in best.items())
    progress(f"{workload.name}: {rates}")
    return best


def _print_rates(results: Results, earlier: str) -> None:
    names = list(dict.fromkeys(name for _, by_name in results for name in by_name))
    peers, rows = names[1:], []
    for workload, by_name in results:
        targets = {"pgledger": workload.target, earlier: 1}
        rates = [_rate(by_name[name], workload) if name in by_name else "" for name in names]
        ratios = [
            ratio(by_name["kuatia"], by_name[peer], targets.get(peer)) if peer in by_name else ""
            for peer in peers
        ]
        rows.append(
            [
                f"`{workload.name}`: {workload.title}",
                f"{workload.wallets:,}",
                workload.workers,
                *rates,
                *ratios,
            ]
        )
    header = ["Workload", "Wallets", "Workers", *names, *(f"Against {peer}" for peer in peers)]
    table("Payments a second", header, rows)


def _rate(result: Result, workload: Workload) -> str:
    other = "" if result.workers == workload.workers else f" with {result.workers} workers"
    return f"{median(result.rates):,.0f}{other}"


def ratio(ours: Result, theirs: Result, target: float | None) -> str:
    """Run against neighbouring run, since the machine's speed drifts between one pair and the next."""
    found = median(own / other for own, other in zip(ours.rates, theirs.rates, strict=True))
    return f"{found:.2f}" + ("" if target is None else f" (target {target:g}, {verdict(found >= target)})")


def _print_shares(results: Results) -> None:
    rates = {workload.name: median(by_name["kuatia"].rates) for workload, by_name in results}
    if "pairs-1" not in rates:
        return
    rows = []
    for workload, _ in results:
        if workload.share:
            share = rates["pairs-1"] / rates[workload.name]
            judged = f"at most {workload.share:g}: {verdict(share <= workload.share)}"
            rows.append([f"`{workload.name}`", f"{share:.3f}", judged])
    table("A transfer's time, as a part of a lone payment's", ["Workload", "Part", "Target"], rows)


def _print_latencies(results: Results) -> None:
    rows = [
        [
            f"`{workload.name}`",
            name,
            *(milliseconds(percentile(result.latencies, percent)) for percent in (50, 99)),
            f"{len(result.latencies):,}",
            listed(result.failed),
            f"{min(result.rates):,.0f} to {max(result.rates):,.0f}",
        ]
        for workload, by_name in results
        for name, result in by_name.items()
    ]
    table(
        "Latency of a call",
        ["Workload", "Ledger", "p50", "p99", "Calls", "Failed", "Range of the runs"],
        rows,
    )
