"""One `kuatia_webhooks` against one receiver on loopback: its rate, and its memory at two sizes of backlog."""

import time
from argparse import Namespace

from tests.webhooks.receivers import Handler, Receiver

from .memory import manage
from .server import Server
from .tables import progress, table, verdict
from .worker import workers

RATE = 300
FLAT = 1.1
"""How many times the memory a backlog ten times as long may take."""


class Counting(Receiver):
    """Keeps no message, and checks that each follows the one before."""

    count, broken, last = 0, 0, None
    began = ended = 0.0

    def take(self, handler: Handler) -> None:
        data, self.ended = handler.received.data, time.monotonic()
        self.began = self.began or self.ended
        self.count += 1
        self.broken += data["previous"] != self.last or len(data["object"]["lines"]) != 2
        self.last = data["seq"]
        handler.answer(204)  # type: ignore[no-untyped-call]


def main(server: Server, options: Namespace) -> bool:
    rows, peaks, sound = [], [], True
    for size in (options.backlog // 10, options.backlog):
        with server.database() as url, Counting() as receiver:  # type: ignore[no-untyped-call]
            progress(f"writing {size:,} transfers")
            with workers(1, url) as [worker]:
                worker.call("contenders.kuatia.install")
                worker.call("probes.leave_a_backlog", receiver.url, size)
            peaks.append(manage(url, "kuatia_webhooks").megabytes)
        rate = (receiver.count - 1) / (receiver.ended - receiver.began or 1)
        sound &= receiver.count == size and not receiver.broken
        counts = [f"{number:,}" for number in (size, receiver.count, receiver.broken, round(rate))]
        rows.append(
            [*counts, verdict(rate >= RATE), f"{peaks[-1]:.0f} MB", verdict(peaks[-1] <= FLAT * peaks[0])]
        )
    header = ["Backlog", "Arrived", "Out of order", "A second", f"{RATE} a second", "Peak memory", "Flat"]
    table("Webhooks to one endpoint on loopback", header, rows)
    return sound
