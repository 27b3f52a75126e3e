"""A host with OpenTelemetry on. It works on the test's database, and prints what its exporters got."""

import asyncio
import json
from contextlib import suppress

import django
from django.conf import settings
from opentelemetry import metrics, trace
from opentelemetry.sdk.metrics import MeterProvider
from opentelemetry.sdk.metrics.export import InMemoryMetricReader
from opentelemetry.sdk.trace import TracerProvider
from opentelemetry.sdk.trace.export import SimpleSpanProcessor
from opentelemetry.sdk.trace.export.in_memory_span_exporter import InMemorySpanExporter


def work():
    from django.contrib.auth.models import User
    from django.db import connection
    from django.test import Client

    from kuatia_ledger import Ledger, errors
    from kuatia_ledger.credits import Credits
    from kuatia_ledger.ledger.gathering import rounds
    from kuatia_ledger.rates import Rates
    from kuatia_ledger.reconciliation import Reconciliation
    from kuatia_ledger.sagas import PayStep
    from kuatia_ledger.store.failures import Raced

    ledger, payment = Ledger(actor="private"), ("private:ana", "private:shop", "USD", 4321)

    def failing(*failures):
        left = list(failures)

        def execute(run, *statement):
            if left:
                raise left.pop()
            return run(*statement)

        return connection.execute_wrapper(execute)

    for _ in range(2):
        ledger.pay(*payment, key="private", description="private")
    with suppress(errors.InsufficientFunds):
        ledger.pay(*payment[:3], 987654321)
    with failing(Raced(), Raced()):
        ledger.pay(*payment)
    with failing(KeyError("private")), suppress(KeyError):
        ledger.balance("private:ana", "USD")
    with failing(errors.LedgerUnavailable("private")), suppress(errors.LedgerUnavailable):
        ledger.hold("private:ana", "USD", 4321)
    with ledger.atomic() as tx:
        tx.money("private:ana", "USD", 4321).transfer_to("private:shop")
    ledger.run_saga([PayStep(*payment)], name="private")

    # Its first round puts it off, which only a payment that was gathered can meet.
    write, answers = rounds.write, [[rounds.Again()]]
    rounds.write = lambda *given: answers.pop() if answers else write(*given)
    asyncio.run(ledger.apay(*payment))

    client = Client()
    client.force_login(User.objects.create_superuser("private"))
    movement = {"from": "private:ana", "to": "private:shop", "asset": "USD", "amount": "43.21"}
    with trace.get_tracer("host").start_as_current_span("request"):
        assert (
            client.post("/api/transfers/", {"movements": [movement]}, "application/json").status_code == 201
        )
        Reconciliation("bank", "USD").open()
        Rates().set("USD", ledger.create_asset("EUR", 2), "0.9876")
        Credits("private:ana", "USD").balance()


def main():
    settings.KUATIA_LEDGER["OPENTELEMETRY"] = True
    django.setup()
    exporter, reader, provider = InMemorySpanExporter(), InMemoryMetricReader(), TracerProvider()
    provider.add_span_processor(SimpleSpanProcessor(exporter))
    trace.set_tracer_provider(provider)
    metrics.set_meter_provider(MeterProvider([reader]))
    work()
    spans = [json.loads(span.to_json()) for span in exporter.get_finished_spans()]
    [scope] = json.loads(reader.get_metrics_data().to_json())["resource_metrics"][0]["scope_metrics"]
    print(json.dumps([spans, {metric["name"]: metric["data"]["data_points"] for metric in scope["metrics"]}]))


if __name__ == "__main__":
    main()
