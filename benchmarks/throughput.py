"""Payments a second and their latency, against the peers, in runs that take turns on one server."""

from argparse import Namespace
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from statistics import median

from .server import Server
from .tables import milliseconds, percentile, progress, table, verdict
from .teams import Team, earlier_team, failures, listed, team
from .workloads import WORKLOADS, Workload


@dataclass
class Result:
    rates: list[float] = field(default_factory=list)
    latencies: list[float] = field(default_factory=list)
    failed: Counter[str] = field(default_factory=Counter)


Results = list[tuple[Workload, dict[str, Result]]]


def main(server: Server, options: Namespace) -> bool:
    chosen = [workload for name, workload in WORKLOADS.items() if name in options.workloads]
    chosen = [replace(each, wallets=options.crowd) if each.name == "crowd" else each for each in chosen]
    templates = {"kuatia": "template1"}
    if options.pgledger:
        templates["pgledger"] = server.name_of(options.pgledger)
    if options.hordak:
        templates["hordak"] = "template1"
    size = max(workload.workers for workload in chosen)
    with ExitStack() as stack:
        teams = [stack.enter_context(team(name, server, size, base)) for name, base in templates.items()]
        if options.earlier:
            teams.append(stack.enter_context(earlier_team(options.earlier, server, size)))
        results = [(workload, _measure(workload, teams, options)) for workload in chosen]
    print(f"\nMedians of {options.runs} runs of {options.seconds:g} s. Every balance was checked afterwards.")
    _print_rates(results, [each.name for each in teams])
    _print_latencies(results)
    return not any(result.failed for _, by_name in results for result in by_name.values())


def _measure(workload: Workload, teams: list[Team], options: Namespace) -> dict[str, Result]:
    results = {each.name: Result() for each in teams}
    for each in teams:
        each.prepare(workload)
        results[each.name].failed += failures(each.rehearse(workload, options.warm_up))
    for run in range(options.runs):
        # A different one goes first each time, so that none always inherits another's dirty pages.
        first = run % len(teams)
        for each in teams[first:] + teams[:first]:
            shares, result = each.run(workload, options.warm_up, options.seconds), results[each.name]
            result.rates.append(sum(share.rate for share in shares))
            result.latencies += [latency for share in shares for latency in share.latencies]
            result.failed += failures(shares)
    for each in teams:
        each.require_balances()
        if not all(results[each.name].rates):
            raise SystemExit(
                f"{each.name} made no payment in {workload.name}: {listed(results[each.name].failed)}"
            )
    rates = ", ".join(f"{name} {median(result.rates):,.0f}/s" for name, result in results.items())
    progress(f"{workload.name}: {rates}")
    return results


def _print_rates(results: Results, names: list[str]) -> None:
    peers = names[1:]
    rows = [
        [
            f"`{workload.name}`: {workload.title}",
            f"{workload.wallets:,}",
            workload.workers,
            *(f"{median(by_name[name].rates):,.0f}" for name in names),
            *(_ratio(by_name["kuatia"], by_name[peer], workload.targets.get(peer)) for peer in peers),
        ]
        for workload, by_name in results
    ]
    header = ["Workload", "Wallets", "Workers", *names, *(f"Against {peer}" for peer in peers)]
    table("Payments a second", header, rows)


def _ratio(ours: Result, theirs: Result, target: float | None) -> str:
    ratio = median(ours.rates) / median(theirs.rates)
    return f"{ratio:.2f}" + ("" if target is None else f" (target {target:g}, {verdict(ratio >= target)})")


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
