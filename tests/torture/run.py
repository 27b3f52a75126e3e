"""One run: start the processes, deal out the faults, let every operation reach an answer, and judge."""

import multiprocessing
import os
import random
import signal
import time
from collections import Counter

from django.core.management import call_command
from django.db import connection

from kuatia_ledger import Ledger, audit

from . import evidence, processes, verdict, workload
from .diary import Diary

# Forked, so that a successor is at work within milliseconds.
_FORK = multiprocessing.get_context("fork")
_SECONDS_TO_FINISH = 120


class Shared:
    """Memory that every process sees. It has no locks, because a killed process would keep one."""

    def __init__(self, options):
        self.seed, self.supervisor = options.seed, os.getpid()
        self.answered = _FORK.RawArray("q", options.clients)
        self.guest, self.stopping, self.stopped = (_FORK.RawValue("q") for _ in range(3))

    def running(self):
        return not self.stopping.value and os.getppid() == self.supervisor

    def finished(self):
        return self.stopped.value or os.getppid() != self.supervisor


class Run:
    def __init__(self, server, options):
        self.server, self.options, self.shared = server, options, Shared(options)
        self.random = random.Random(options.seed)
        self.clients = [f"client-{number}" for number in range(options.clients)]
        self.roles = {name: (processes.client, number) for number, name in enumerate(self.clients)}
        self.roles |= {
            role.__name__: (role,) for role in (processes.upkeep, processes.watcher, processes.reader)
        }
        self.diaries = {name: Diary(server.folder / f"{name}.jsonl") for name in self.roles}
        self.living, self.faults, self.problems = {}, Counter(), []

    def carry_out(self):
        call_command("migrate", verbosity=0)
        workload.open_books(Ledger())
        connection.close()
        print(
            f"PostgreSQL {self.server.sql('SHOW server_version')[0][0]}, seed {self.options.seed}", flush=True
        )
        started = time.monotonic()
        try:
            for name in self.roles:
                self._start(name)
            self._deal_faults(started + self.options.seconds)
            self._finish()
        finally:
            for process in self.living.values():
                process.kill()
                process.join()
        return self._judge(time.monotonic() - started)

    def _start(self, name):
        role, *arguments = self.roles[name]

        def live():
            processes.Cable()
            role(self.shared, self.diaries[name], *arguments)

        # Held back until the child has its handlers.
        signal.pthread_sigmask(signal.SIG_BLOCK, processes.SIGNALS)
        self.living[name] = _FORK.Process(target=live, name=name)
        self.living[name].start()

    def _deal_faults(self, deadline):
        kinds = [self._kill_a_client, self._cut_a_connection, self._lose_a_reply, self._crash_the_server]
        kinds += [
            self._kill_a_client,
            self._terminate_a_backend,
            self._lose_a_reply,
            self._kill_reader_or_upkeep,
            self._cancel_statements,
            self._interrupt_calls,
        ]
        total, stages = self.options.operations, self.options.faults + 1
        for stage in range(1, stages + 1):
            while sum(self.shared.answered) < total * stage / stages:
                if not all(process.is_alive() for process in self.living.values()):
                    return
                if time.monotonic() > deadline:
                    self.problems.append(f"{self.options.seconds:g} seconds were not enough")
                    return
                time.sleep(0.02)
            if stage < stages:
                fault = kinds[(stage - 1) % len(kinds)]
                fault()
                self.faults[fault.__name__.strip("_").replace("_", " ")] += 1
            if stage % 10 == 0:
                print(f"{sum(self.shared.answered):,} operations, {self.faults.total()} faults", flush=True)

    def _kill_a_client(self):
        self._replace(self.random.choice(self.clients))

    def _kill_reader_or_upkeep(self):
        self._replace(self.random.choice(["reader", "upkeep"]))

    def _replace(self, name):
        self.living[name].kill()
        self.living[name].join()
        if self.living[name].exitcode == -signal.SIGKILL:
            self._start(name)

    def _cut_a_connection(self):
        os.kill(self.living[self.random.choice(self.clients)].pid, processes.CUT)

    def _lose_a_reply(self):
        os.kill(self.living[self.random.choice([*self.clients, "reader"])].pid, processes.LOSE_REPLY)

    def _terminate_a_backend(self):
        self.server.sql("""
            SELECT pg_terminate_backend(pid) FROM (
                SELECT pid FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()
                ORDER BY backend_xid IS NULL, random() LIMIT 1) writer""")

    def _cancel_statements(self):
        for _ in range(5):
            self.server.sql("""
                SELECT pg_cancel_backend(pid) FROM pg_stat_activity
                WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()""")

    def _interrupt_calls(self):
        for name in self.random.sample(self.clients, min(len(self.clients), 4)):
            os.kill(self.living[name].pid, processes.INTERRUPT)

    def _crash_the_server(self):
        self.server.stop()
        self.server.start()

    def _finish(self):
        self.shared.stopping.value = True
        deadline = time.monotonic() + _SECONDS_TO_FINISH
        for name, process in self.living.items():
            # The reader is last, so that it sees all that the others wrote.
            self.shared.stopped.value = name == "reader"
            process.join(max(deadline - time.monotonic(), 0))
            if process.exitcode != 0:
                self.problems.append(f"{name} {'hung' if process.is_alive() else 'failed'}")

    def _judge(self, seconds):
        answers = [
            entry for name in self.clients for entry in self.diaries[name].entries() if "tries" in entry
        ]
        history, samples = evidence.history(), self.diaries["watcher"].entries()
        seen = self.diaries["reader"].entries()
        audited = audit.verify("default")
        print(f"{len(answers):,} operations by {len(self.clients)} clients in {seconds:.0f} seconds")
        _tally("faults", self.faults)
        _tally("acknowledged", Counter(answer["do"] for answer in answers if "refused" not in answer))
        _tally("refused", Counter(answer["refused"] for answer in answers if "refused" in answer))
        _tally("sent again", Counter(code for answer in answers for code in answer["tries"]))
        _tally("transfers", Counter(step.kind for step in history if isinstance(step, verdict.Moved)))
        print(f"{len(seen):,} events read, {len(samples):,} samples of balances")
        return [
            *self.problems,
            *verdict.exactly_once(answers, history),
            *verdict.refusals_moved_nothing(answers),
            *verdict.refunds_capped(history),
            *verdict.holds_and_versions_kept(answers, evidence.holds(), history),
            *verdict.limits_kept(history, workload.FLOORS, workload.CEILINGS),
            *verdict.samples_within_limits(samples, workload.FLOORS, workload.CEILINGS),
            *verdict.feed_complete(seen, evidence.events()),
            *(f"audit: {problem}" for problem in audited.problems),
        ]


def _tally(title, counts):
    print(
        f"{counts.total():,} {title}:", ", ".join(f"{name} {count:,}" for name, count in counts.most_common())
    )
