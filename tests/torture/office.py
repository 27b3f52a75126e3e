"""The processes of the optional apps: webhooks, reconciliation, rates and credits."""

import io
import random
import time
from collections import Counter
from functools import partial

from kuatia_ledger import webhooks
from kuatia_ledger.models import JournalLine
from kuatia_ledger.rates import Rates
from kuatia_ledger.reconciliation import Reconciliation
from tests.credits import model
from tests.webhooks.receivers import Receiver

from .people import written
from .processes import Alarm, persist, query
from .workload import day_number

KINDS = ("approval", "closing", "reconciliation", "hold.captured")


def receiver(shared, diary):
    """It is never killed, and stores each number before it answers."""
    diary.resume()

    def store(handler):
        diary.write(handler.received.data["seq"])
        server.received.clear()
        handler.answer(204)

    with Receiver() as server:
        server.usual, shared.port.value = store, server.server_port
        while not shared.is_orphaned():
            time.sleep(0.5)


def sender(shared, diary):
    while shared.running():
        persist(webhooks.deliver, Counter())
        time.sleep(0.5)


def member(shared, diary, number):
    """Grants, charges, refunds and revokes credit. It writes each operation down before sending it, and after."""
    diary.resume()
    entries = diary.entries()
    answers = [entry for entry in entries if entry["answered"]]
    operation = None if not entries or entries[-1]["answered"] else entries[-1]
    while operation or shared.running():
        if not operation:
            key = f"member-{number}-{len(answers)}"
            operation = model.choose(random.Random(f"{shared.seed}-{key}"), key, answers[-20:])
            diary.write(operation | {"answered": False})
        answer = persist(partial(Alarm.during, partial(model.perform, operation)), Counter())
        answers.append(operation | answer | {"answered": True})
        diary.write(answers[-1])
        operation = None
        time.sleep(0.05)


def treasurer(shared, diary):
    """Imports the rate of one day after another, and corrects it. Its successor repeats the last change."""
    last, rates = diary.resume(), Rates()
    serial = last[0] + 1 if last else 0
    while True:
        day, rate = day_number(serial // 2), f"{serial + 1}.5"
        entered = partial(rates.set, "EUR", "USD", rate, day)
        imported = partial(rates.import_file, f"P {day} EUR {rate} USD\n".encode())
        persist(entered if serial % 2 else imported, Counter())
        diary.write([serial, str(day), rate])
        if not shared.running():
            return
        serial += 1
        time.sleep(0.5)


def accountant(shared, diary):
    """Reconciles the till one day after another, while clients date entries into those days and correct them.

    The bank states what the books had for the day when it looked, and a fee.
    """
    last = diary.resume() or {"day": -1, "balance": 0, "signed": True}
    desk = persist(lambda: Reconciliation("till", "USD"), Counter())
    while shared.running() or not last["signed"]:
        if last["signed"]:
            shared.day.value = last["day"] + 1
            time.sleep(1)
            diary.write(last := _statement(last["day"] + 1, last["balance"]))
        persist(lambda: desk.import_file(io.BytesIO(last["file"].encode())), Counter())
        persist(desk.auto_match, Counter())
        persist(lambda: desk.sign_off(day_number(last["day"])), Counter())
        diary.write(last := {"day": last["day"], "balance": last["balance"], "signed": True})


def _statement(number, balance):
    day, rows = day_number(number), ["Date,Description,Amount,Balance"]
    lines = JournalLine.objects.filter(account__code="till", effective_at__date=day)
    for place, amount in enumerate([1, *query(lambda: list(lines.values_list("amount", flat=True)))]):
        balance -= amount
        rows.append(f"{day},ITEM {place},{written(-amount)},{written(balance)}")
    return {"day": number, "balance": balance, "file": "\n".join(rows), "signed": False}
