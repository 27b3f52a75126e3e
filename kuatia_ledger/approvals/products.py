"""What a write made, from its effects or from the rows. Only what never changes counts, so the two agree for ever."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, timedelta
from typing import Any, NamedTuple

from django.db.models import QuerySet

from .. import days
from ..core.accounts import USER_FLAGS
from ..core.details import json_object
from ..core.effects import Changed, Posted
from ..core.envelope import Envelope, Kind, Line
from ..core.keys import BUILT_IN_STEPS
from ..core.names import fold
from ..core.reservations import details_from_json
from ..models import (
    Account,
    AccountVersion,
    Asset,
    ClosingMark,
    Erasure,
    Event,
    Hold,
    PendingSaga,
    PeriodChange,
    SagaStep,
    Transfer,
)
from ..people import Call
from ..store import Store, history
from ..store.database import chunks
from . import effects
from .effects import Change, Effect, change

TRANSFER, HOLD, RESERVATION, SAGA = "transfer", "hold", "reservation", "saga"
VERSION, PERIOD, MARK, ASSET = "account_version", "period", "closing_mark", "asset"
RATES = "rates"

ERASURE = "erasure"

_INCIDENTAL = (Kind.BOOKKEEPING, Kind.ESCROW, Kind.RETURN)
_GOING = ("saga.running", "saga.compensating")

Found = Iterator[tuple[object, Change]]


class Made(NamedTuple):
    kind: str
    ref: str


def of(store: Store, call: Call, reported: Sequence[Posted | Changed]) -> tuple[list[Made], Effect]:
    """Within the write's transaction. A saga's steps have yet to run, so it counts as what they would move."""
    made = list(dict.fromkeys(one for effect in reported for one in _made_by(store, effect)))
    posted = {
        effect.id: effect.envelope
        for effect in reported
        if isinstance(effect, Posted) and effect.envelope.kind not in _INCIDENTAL
    }
    found = read(store, [one for one in made if one.kind != TRANSFER], bool(call.arguments.get("expires_at")))
    found |= {Made(TRANSFER, str(id)): what for id, what in _described(store, posted)}
    for effect in reported:
        if isinstance(effect, Changed) and effect.kind in _GOING:
            found[Made(SAGA, effect.facts["saga"])] = _saga(store, effect, call.arguments.get("data"))
    return made, effect_of(store, [found[one] for one in made])


def _made_by(store: Store, effect: Posted | Changed) -> Iterator[Made]:
    """Nothing for what merely comes with a hold, and for changes that no rule is about."""
    match effect:
        case Posted(id, envelope) if envelope.kind not in _INCIDENTAL:
            yield Made(TRANSFER, id)
        case Changed(
            "hold.created" | "reservation.created" | "saga.running" | "saga.compensating" as kind, facts
        ):
            yield Made(subject := kind.partition(".")[0], facts[subject])
        case Changed("account.created" | "account.updated" | "account.unfrozen", _, [*_, account]):
            yield _latest(
                VERSION, store.rows(AccountVersion).filter(account=account.id, version=account.version)
            )
        case Changed("asset.created", facts):
            yield _latest(ASSET, store.rows(Asset).filter(code=facts["asset"]))
        case Changed("erasure.started", facts):
            yield Made(ERASURE, facts["erasure"])
        case Changed("period.reopened"):
            yield _latest(PERIOD, store.rows(PeriodChange))
        case Changed("closing.marked" | "closing.unmarked", facts):
            yield _latest(MARK, store.rows(ClosingMark).filter(transfer__id=facts["transfer"]))
        case Changed(kind, {"digest": _}) if kind.startswith("rate."):
            yield _latest(RATES, store.rows(Event).filter(kind=kind))


def _latest(kind: str, rows: QuerySet[Any]) -> Made:
    return Made(kind, str(rows.values_list("id", flat=True).latest("id")))


def read(store: Store, made: Sequence[Made], at_an_instant: bool) -> dict[Made, Change]:
    """In the order of `made`. Whatever is missing is left out.

    A deadline is an instant or a duration, as the maker gave it, since the other depends on the time of approval.
    """
    found, untold = {}, "expires_in" if at_an_instant else "expires_at"
    for kind, reader in _READERS.items():
        for refs in chunks([one.ref for one in made if one.kind == kind]):
            for ref, what in reader(store, refs):
                facts = {name: fact for name, fact in what.facts.items() if name != untold}
                found[Made(kind, str(ref))] = what._replace(facts=facts)
    return {one: found[one] for one in made if one in found}


def effect_of(store: Store, changes: Iterable[Change]) -> Effect:
    listed = list(changes)
    codes = {line.asset for one in listed for line in one.lines}
    for settings in (one.facts.get(side, {}) for one in listed for side in ("before", "after")):
        codes.update(settings.get("floors", ()), settings.get("ceilings", ()))
    return Effect(listed, dict(store.rows(Asset).filter(code__in=codes).values_list("code", "decimals")))


def respelled(store: Store, lines: Sequence[Line]) -> list[Line] | None:
    """With the codes as the ledger spells them, or None if one names nothing."""
    assets = dict(store.rows(Asset).values_list("folded", "code"))
    accounts: dict[str, str] = {}
    for part in chunks(list({fold(line.account) for line in lines})):
        accounts.update(store.rows(Account).filter(folded__in=part).values_list("folded", "code"))
    if not all(fold(line.account) in accounts and fold(line.asset) in assets for line in lines):
        return None
    return [
        line._replace(account=accounts[fold(line.account)], asset=assets[fold(line.asset)]) for line in lines
    ]


def _said(by: Any) -> dict[str, Any]:
    """What a transfer, a hold or their details say about themselves."""
    return {
        "description": by.description,
        "reference": by.reference,
        "book": by.book and str(by.book),
        "metadata": by.metadata,
        "user_data": (any(by.user_data) and [str(number) for number in by.user_data]) or None,
    }


def _deadline(row: Hold | PendingSaga) -> dict[str, Any]:
    """The seconds are rounded up, since a reservation's deadline is worked out a moment before it is made."""
    if row.expires_at is None:
        return {}
    seconds = -((row.created_at - row.expires_at) // timedelta(seconds=1))
    return {"expires_in": seconds, "expires_at": row.expires_at.astimezone(UTC).isoformat()}


def _transfers(store: Store, ids: Sequence[str]) -> Found:
    rows = list(store.rows(Transfer).filter(id__in=ids).select_related("book"))
    return _described(store, dict(zip((row.id for row in rows), history.envelopes(store, rows), strict=True)))


def _described(store: Store, envelopes: Mapping[str, Envelope]) -> Found:
    for id, envelope in envelopes.items():
        when: Any = envelope.details.effective_at
        facts = {
            "effective_at": when and when.astimezone(UTC).isoformat(),
            "reason": envelope.reason,
            "reverses": envelope.reverses,
            "refund_of": envelope.refund and envelope.refund.original,
            "hold": envelope.hold and str(envelope.hold),
        }
        if envelope.kind == Kind.CAPTURE and envelope.hold:
            escrows = store.rows(Hold).filter(id=envelope.hold, authority__isnull=False)
            facts["escrow_of"] = escrows.values_list("account__code", flat=True).first()
        yield id, change(envelope.kind.value, envelope.lines, **_said(envelope.details), **facts)


def _saga(store: Store, going: Changed, data: Any) -> Change:
    backward, id = going.kind == "saga.compensating", going.facts["saga"]
    steps = list(store.rows(SagaStep).filter(saga=id).select_related("saga"))
    lines, others = [], []
    for step in (step for step in steps if (step.status == SagaStep.Status.DONE) == backward):
        if known := respelled(store, list(_lines_of(step, -1 if backward else 1))):
            lines += known
        else:
            others.append(step.name)
    facts = {"undoes": backward, "tries": sum(step.attempts for step in steps), effects.OPEN_ENDED: others}
    given = json.loads(json_object(data, "data"))
    return change(effects.SAGA, lines, saga=id, description=steps[0].saga.name, data=given, **facts)


def _lines_of(step: SagaStep, sign: int) -> Iterable[Line]:
    """None for a step of the host's own, or one on another ledger."""
    if step.name in BUILT_IN_STEPS and step.input["using"] is None:
        amount = sign * int(step.input["amount"])
        yield Line(step.input["from"], step.input["asset"], -amount)
        yield Line(step.input["to"], step.input["asset"], amount)


def _holds(store: Store, ids: Sequence[str]) -> Found:
    for row in store.rows(Hold).filter(id__in=ids).select_related("account", "authority", "asset", "book"):
        lines = [Line(row.account.code, row.asset.code, -row.amount)]
        lines += [Line(row.authority.code, row.asset.code, row.amount)] if row.authority else []
        dated = store.rows(Transfer).filter(hold=row).order_by("seq").values_list("dated", "effective_at")[:1]
        when = next((instant.isoformat() for given, instant in dated if given), None)
        yield row.id, change(effects.HOLD, lines, **_said(row), effective_at=when, **_deadline(row))


def _reservations(store: Store, ids: Sequence[str]) -> Found:
    for row in store.rows(PendingSaga).filter(id__in=ids):
        asked, details = (
            [Line(*line) for line in row.request["lines"]],
            details_from_json(row.request["details"]),
        )
        facts = _said(details) | {"effective_at": row.request["details"]["effective_at"]}
        yield (
            row.id,
            change(effects.RESERVATION, respelled(store, asked) or asked, **facts, **_deadline(row)),
        )


def _versions(store: Store, ids: Sequence[str]) -> Found:
    versions = store.rows(AccountVersion).select_related("account", "book")
    for row in versions.filter(id__in=ids):
        facts, after = {"account": row.account.code, "reason": row.reason}, _settings(row)
        earlier = versions.filter(account=row.account, version__lt=row.version).order_by("-version")
        if row.version == 1:
            yield row.id, change(effects.OPENING, **facts, after={k: v for k, v in after.items() if v})
        elif row.change == "unfrozen":
            # So that it lifts the freeze that the checker saw, and no later one.
            freeze = earlier.filter(change="frozen").first() or earlier[0]
            frozen = {"frozen_in_version": freeze.version, "frozen_because": freeze.reason}
            yield row.id, change(effects.UNFREEZING, **facts, **frozen)
        else:
            before = _settings(earlier[0])
            names = [name for name in after if after[name] != before[name]]
            before, after = ({name: side[name] for name in names} for side in (before, after))
            yield row.id, change(effects.UPDATE, **facts, before=before, after=after)


def _settings(row: AccountVersion) -> dict[str, Any]:
    return {
        **{name: getattr(row, name) for name in ("name", "type", *effects.LIMITS, "metadata")},
        "flags": int(row.flags & USER_FLAGS),
        "book": row.book and row.book.name,
        "user_data": [str(number) for number in row.user_data] if any(row.user_data) else None,
    }


def _periods(store: Store, ids: Sequence[str]) -> Found:
    changes = store.rows(PeriodChange)
    for row in changes.filter(id__in=ids):
        was = changes.filter(id__lt=row.id).latest("id").through
        span = {"closed_through": str(was), "stays_closed_through": row.through and str(row.through)}
        yield row.id, change(effects.REOPENING, **span, reason=row.reason)


def _marks(store: Store, ids: Sequence[str]) -> Found:
    for row in store.rows(ClosingMark).filter(id__in=ids).select_related("transfer"):
        entry = {"transfer": row.transfer.id, "day": str(days.day_of(row.transfer.effective_at))}
        yield row.id, change(effects.MARK, **entry, closing=row.marked, reason=row.reason)


def _assets(store: Store, ids: Sequence[str]) -> Found:
    for row in store.rows(Asset).filter(id__in=ids):
        yield row.id, change(effects.ASSET, asset=row.code)


def _rates(store: Store, ids: Sequence[str]) -> Found:
    """From the event, whose digest covers every rate of an import."""
    for row in store.rows(Event).filter(id__in=ids):
        said = row.payload
        facts = {
            name: said.get(name)
            for name in ("day", "first_day", "last_day", "currencies", "added", "corrected")
        }
        if "day" in said:
            facts |= {"rate": _rate(said), "replaces": said["previous"] and _rate(said["previous"])}
            facts["withdrawn"] = not said["rate"] or None
        else:
            facts["digest"] = said["digest"]
        yield row.id, change(effects.RATES, **facts, source=said["source"], reason=said["reason"])


def _rate(said: Mapping[str, Any]) -> str | None:
    return said["rate"] and f"1 {said['base']} = {said['rate']} {said['quote']}"


def _erasures(store: Store, ids: Sequence[str]) -> Found:
    for row in store.rows(Erasure).filter(id__in=ids):
        said = {name: getattr(row, name) for name in ("accounts", "transfers", "actors", "keep", "reason")}
        yield row.id, change(effects.ERASURE, **said)


_READERS: dict[str, Callable[[Store, Sequence[str]], Found]] = {
    TRANSFER: _transfers,
    HOLD: _holds,
    RESERVATION: _reservations,
    VERSION: _versions,
    PERIOD: _periods,
    MARK: _marks,
    ASSET: _assets,
    RATES: _rates,
    ERASURE: _erasures,
}
