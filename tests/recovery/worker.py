"""A process that runs one job, and is killed with SIGKILL once it has committed so many transactions."""

import os
import signal
import sys

import django

django.setup()

from kuatia_ledger import Ledger, TransferBuilder  # noqa: E402
from kuatia_ledger.sagas import DepositStep, PayStep, WithdrawStep  # noqa: E402
from kuatia_ledger.store.transactions import Purpose, Transaction  # noqa: E402


def saga_commit(payer):
    intent = TransferBuilder().pay(payer, "shop", "USD", 30_00).build(key=payer, reference=payer)
    Ledger().commit(intent, saga=True)


def saga(payer, last_payee):
    steps = [
        PayStep(payer, "clearing", "USD", 30_00, reference=payer),
        DepositStep("clearing", "USD", 30_00, external="bank", using="other", reference=payer),
        WithdrawStep("clearing", "USD", 30_00, external=last_payee, reference=payer),
    ]
    Ledger().run_saga(steps, name=payer)


JOBS = {
    "commit": saga_commit,
    "completes": lambda payer: saga(payer, "bank"),
    "compensates": lambda payer: saga(payer, "frozen"),
}


def die_after(commits):
    """Each boundary between transactions follows the commit of one that writes."""
    left, real = [commits], Transaction.commit

    def commit(self):
        real(self)
        left[0] -= self.own and self.purpose is Purpose.WRITE
        if not left[0]:
            os.kill(os.getpid(), signal.SIGKILL)

    Transaction.commit = commit


if __name__ == "__main__":
    # Forking spares a start of Django for each boundary. Nothing has connected yet.
    for line in sys.stdin:
        job, payer, commits = line.split()
        if not (child := os.fork()):
            die_after(int(commits))
            JOBS[job](payer)
            os._exit(0)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
