"""One run: start the processes, deal out the faults, let every operation reach an answer, and judge."""

import io
import multiprocessing
import os
import random
import signal
import time
from collections import Counter
from functools import partial

from django.core.management import call_command
from django.db import connection
from django.urls import resolve

from kuatia_ledger import Ledger, audit, webhooks
from kuatia_ledger.reconciliation import Reconciliation

from ..clusters import wait_until
from ..credits import model
from . import evidence, host, office, processes, verdict, workload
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
        self.day, self.port = (_FORK.RawValue("q") for _ in range(2))

    def is_orphaned(self):
        return os.getppid() != self.supervisor

    def running(self):
        return not self.stopping.value and not self.is_orphaned()

    def finished(self):
        return self.stopped.value or self.is_orphaned()


class Run:
    def __init__(self, server, options):
        self.server, self.options, self.shared = server, options, Shared(options)
        self.random = random.Random(options.seed)
        self.clients = [f"client-{number}" for number in range(options.clients)]
        self.roles = {name: (processes.client, number) for number, name in enumerate(self.clients)}
        self.members = [f"member-{number}" for number in range(2)]
        self.roles |= {name: (office.member, number) for number, name in enumerate(self.members)}
        others = (
            office.receiver,
            office.sender,
            office.accountant,
            office.treasurer,
            processes.upkeep,
            processes.watcher,
            processes.auditor,
            processes.eraser,
            processes.reader,
        )
        self.roles |= {role.__name__: (role,) for role in others}
        self.diaries = {name: Diary(server.folder / f"{name}.jsonl") for name in self.roles}
        self.living, self.faults, self.problems = {}, Counter(), []

    def carry_out(self):
        call_command("migrate", verbosity=0)
        print(
            f"PostgreSQL {self.server.sql('SHOW server_version')[0][0]}, seed {self.options.seed}", flush=True
        )
        try:
            self._open()
            started = time.monotonic()
            for name in self.roles:
                if name not in self.living:
                    self._start(name)
            self._deal_faults(started + self.options.seconds)
            self._finish()
        finally:
            for process in self.living.values():
                process.kill()
                process.join()
        return self._judge(time.monotonic() - started)

    def _open(self):
        connection.close()
        self._start("receiver")
        wait_until(lambda: self.shared.port.value)
        webhooks.add_endpoint(f"http://127.0.0.1:{self.shared.port.value}/", kinds=office.KINDS)
        workload.open_books(Ledger())
        model.open_books(Ledger())
        # Once, so that no successor has to import the API.
        resolve("/api/transfers/")
        connection.close()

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
            self._kill_a_worker,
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

    def _kill_a_worker(self):
        self._replace(self.random.choice(sorted(self.roles.keys() - {*self.clients, "receiver", "watcher"})))

    def _replace(self, name):
        self.living[name].kill()
        self.living[name].join()
        if self.living[name].exitcode == -signal.SIGKILL:
            self._start(name)

    def _cut_a_connection(self):
        os.kill(self.living[self.random.choice(self.clients)].pid, processes.CUT)

    def _lose_a_reply(self):
        name = self.random.choice([*self.clients, *self.members, "reader", "accountant", "treasurer"])
        os.kill(self.living[name].pid, processes.LOSE_REPLY)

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
            if name == "receiver":
                continue
            # The reader is last, so that it sees all that the others wrote.
            if name == "reader" and not self.problems:
                self.problems += self._judge_credits()
            self.shared.stopped.value = name == "reader"
            process.join(max(deadline - time.monotonic(), 0))
            if process.exitcode != 0:
                self.problems.append(f"{name} {'hung' if process.is_alive() else 'failed'}")
        self._deliver_the_rest(deadline)

    def _deliver_the_rest(self, deadline):
        """A sender that was killed keeps its endpoint for a while."""
        Ledger().events()
        last = evidence.numbers_of(office.KINDS)[-1:]
        while self.diaries["receiver"].entries()[-1:] != last and time.monotonic() < deadline:
            webhooks.deliver()
            time.sleep(0.2)

    def _judge_credits(self):
        answers = [one for name in self.members for one in self.diaries[name].entries() if one["answered"]]
        time.sleep(max(model.last_deadline(answers) - time.time(), 0))
        call_command("kuatia_upkeep", retry_deferred=True, stdout=io.StringIO())
        problems = list(model.disagreements(answers, simple := model.Model()))
        _tally("uses of credit", simple.seen)
        return problems

    def _judge(self, seconds):
        answers = [
            entry for name in self.clients for entry in self.diaries[name].entries() if "tries" in entry
        ]
        history, samples = evidence.history(), self.diaries["watcher"].entries()
        seen = self.diaries["reader"].entries()
        received, requests = self.diaries["receiver"].entries(), evidence.requests()
        signed = {
            workload.day_number(entry["day"]): entry["balance"]
            for entry in self.diaries["accountant"].entries()
            if entry["signed"]
        }
        audits = self.diaries["auditor"].entries()
        erasures = self.diaries["eraser"].entries()
        quoted = self.diaries["treasurer"].entries()
        audited = audit.verify("default", jobs=2)
        floors = workload.FLOORS | dict.fromkeys([*workload.WITHOUT_FLOOR, *model.WITHOUT_FLOOR])
        floors[verdict.position("desk", "EUR")] = None
        # The model of credits accounts for the transfers on its own accounts.
        clients_history = [
            step
            for step in history
            if not any(code.startswith(model.PREFIXES) for code, _ in getattr(step, "lines", ()))
        ]
        print(f"{len(answers):,} operations by {len(self.clients)} clients in {seconds:.0f} seconds")
        _tally("faults", self.faults)
        _tally("acknowledged", Counter(answer["do"] for answer in answers if "refused" not in answer))
        decided = [
            (name, answer) for answer in answers for name in answer.keys() & {"draw", "fill", "expects"}
        ]
        _tally(
            "decided by balances",
            Counter(name for name, answer in decided for _ in answer.get("transfers", ())),
        )
        _tally("refused", Counter(answer["refused"] for answer in answers if "refused" in answer))
        _tally("sent again", Counter(code for answer in answers for code in answer["tries"]))
        _tally("transfers", Counter(step.kind for step in history if isinstance(step, verdict.Moved)))
        _tally("requests", Counter(map(str, requests.values())))
        print(f"{len(seen):,} events read, {len(samples):,} samples of balances")
        print(f"{len(received):,} webhooks received, {len(signed):,} days signed off, {len(quoted):,} rates")
        _tally("erasures", Counter(field for field, _ in erasures))
        _tally("audits under way", Counter("incremental" if each else "whole" for each, _ in audits))
        return [
            *self.problems,
            *verdict.exactly_once(verdict.with_executions(answers, requests, history), clients_history),
            *verdict.refusals_moved_nothing(answers),
            *verdict.decided_in_turn(answers, history),
            *verdict.refunds_capped(history),
            *verdict.unwound_exactly(answers, history),
            *verdict.holds_and_versions_kept(answers, evidence.holds(), history),
            *verdict.limits_kept(history, floors, workload.CEILINGS),
            *verdict.samples_within_limits(samples, floors, workload.CEILINGS),
            *verdict.erasures_stand(erasures, evidence.texts()),
            *verdict.rates_kept(quoted, evidence.quotes()),
            *verdict.feed_complete(seen, evidence.events()),
            *verdict.approvals_kept(answers, requests, host.THRESHOLDS),
            *verdict.allowances_kept(answers, history, workload.LIMITED),
            *verdict.statements_equal_balances(evidence.balance_sheet(), history, ["sales", "retained"]),
            *verdict.signed_days_reconcile(signed, partial(Reconciliation("till", "USD").report, limit=0)),
            *verdict.delivered_in_order(received, evidence.numbers_of(office.KINDS)),
            *(f"audit: {problem}" for problem in audited.problems),
            *{f"audit under way: {problem}" for _, problems in audits for problem in problems},
        ]


def _tally(title, counts):
    print(
        f"{counts.total():,} {title}:", ", ".join(f"{name} {count:,}" for name, count in counts.most_common())
    )
