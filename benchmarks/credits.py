"""Credits: a charge against a payment, async charges, and the back office over a crowd of wallets with grants."""

from argparse import Namespace
from statistics import median

from .server import Server, query
from .tables import milliseconds, percentile, progress, table, verdict
from .worker import workers

_MOST_PAYMENTS = 2.5
_NOISE = 1.05
_MOST_SECONDS = 5
_BUILDERS = 2


def main(server: Server, options: Namespace) -> bool:
    sound = _calls(server, options.spent, options.seconds)
    return sound and (not options.wallets or _crowd(server, options.wallets))


def _calls(server: Server, spent: int, seconds: float) -> bool:
    progress(f"granting and spending {spent:,} grants")
    with server.database() as url, workers(1, url) as [worker]:
        worker.call("grants.open_wallets", spent)
        query(url, "VACUUM ANALYZE")
        times = worker.call("grants.time_calls", seconds)
        alone, together = (worker.call("grants.charge_at_once", callers, seconds / 3) for callers in (1, 50))
        sound: bool = worker.call("grants.is_sound")
    medians = {name: median(each) for name, each in times.items()}
    rows = []
    for name, label in {
        "pay": "a payment",
        "few": "a charge, after 3 spent grants",
        "many": f"a charge, after {spent:,} spent grants",
        "marked": "a charge, with a low mark",
    }.items():
        ratio = medians[name] / medians["pay"]
        judged = "" if name == "pay" else f"at most {_MOST_PAYMENTS}: {verdict(ratio <= _MOST_PAYMENTS)}"
        spread = [milliseconds(percentile(times[name], percent)) for percent in (50, 99)]
        rows.append([label, f"{len(times[name]):,}", *spread, f"{ratio:.2f}", judged])
    table("A charge against a payment", ["Call", "Calls", "p50", "p99", "Ratio", "Target"], rows)
    growth = medians["many"] / medians["few"]
    print(f"\n{spent:,} spent grants against 3: {growth:.2f}, at most {_NOISE}: {verdict(growth <= _NOISE)}.")
    table(
        "acharge in one process",
        ["Callers", "Charges a second", "Charges in a transaction"],
        [[callers, f"{rate:,.0f}", f"{size:.1f}"] for callers, (rate, size) in ((1, alone), (50, together))],
    )
    print(f"\nThe balances and the audit afterwards: {'sound' if sound else '**wrong**'}.")
    return sound


def _crowd(server: Server, wallets: int) -> bool:
    progress(f"opening {wallets:,} wallets")
    with server.database() as url, workers(_BUILDERS, url) as builders:
        first = builders[0]
        first.call("contenders.kuatia.install")
        pages = []
        for stage in ("grants.open_crowd", "grants.grant_to_crowd"):
            for start in range(0, wallets, _BUILDERS * 1_000):
                for number, builder in enumerate(builders):
                    low = start + number * 1_000
                    builder.start(stage, range(low, min(low + 1_000, wallets)))
                for builder in builders:
                    builder.result()
                if start % 20_000 == 0:
                    query(url, "ANALYZE")
            progress("upkeep, and then the pages")
            first.call("probes.upkeep")
            query(url, "VACUUM ANALYZE")
            pages.append(first.call("grants.time_pages"))
    before, after = pages
    rows = [
        [name, milliseconds(before[name][1]), milliseconds(seconds), verdict(seconds < _MOST_SECONDS)]
        for name, (_, seconds) in after.items()
    ]
    header = ["Page", "Without grants", "With three grants each", f"Under {_MOST_SECONDS} s"]
    table(f"The back office with {wallets:,} wallets that all have money", header, rows)
    return all(status == 200 for status, _ in after.values())
