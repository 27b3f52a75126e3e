"""`Rates`, the public front. The work is in the modules beside it."""

from datetime import date
from decimal import Decimal
from fractions import Fraction

from .. import days, telemetry
from ..core import limits
from ..core.amounts import whole
from ..core.details import actor_of
from ..core.names import AssetRef, reason_of, text
from ..files.options import DateOrder, DecimalMark
from ..ledger import Ledger
from ..reports import BalanceSheet, IncomeStatement, TrialBalance
from ..reports.financial import When
from ..store import Store, origins, store_for
from . import conversions, importing, storing, table
from .conversions import LeaveOut
from .importing import File, RatesImported
from .models import Quote
from .storing import Signature
from .table import Quoted, Rate


@telemetry.operations(prefix="rates.")
class Rates:
    """A ledger's exchange rates. `ledger` says on which database, and who acts.

    A currency is given as an asset or by its code. Where the day is left out, it is today.
    """

    def __init__(self, *, ledger: Ledger | None = None) -> None:
        self.ledger = ledger or Ledger()

    def set(
        self,
        base: AssetRef,
        quote: AssetRef,
        rate: str | Decimal,
        day: date | None = None,
        *,
        source: str = "",
        reason: str = "",
        actor: object = "",
    ) -> Quote:
        """Say that one `base` is worth `rate` of `quote`. That corrects any rate of the day, in either direction."""
        new = table.quoted(day or days.today(), base, quote, rate)
        return self._store_one(self._store(base, quote), new, self._signature(source, actor, reason))

    def withdraw(
        self, base: AssetRef, quote: AssetRef, day: date, *, reason: str = "", actor: object = ""
    ) -> Quote:
        """Take back the rate of a day that should have none. It stays on record."""
        new = table.withdrawal(day, base, quote)
        return self._store_one(self._store(base, quote), new, self._signature("", actor, reason))

    def import_file(
        self,
        file: File,
        *,
        base: AssetRef = "",
        correct: bool = False,
        dry_run: bool = False,
        source: str = "",
        reason: str = "",
        actor: object = "",
        decimal_mark: DecimalMark | None = None,
        date_order: DateOrder | None = None,
        encoding: str = "",
        sheet: str = "",
    ) -> RatesImported:
        """Store the new rates of a path, a binary file or bytes. With `correct`, replace those that differ too.

        It reads the ECB's CSV, ZIP and XML, hledger's prices, and a table of date, base, quote and rate.
        """
        options = importing.options_of(decimal_mark, date_order, encoding, sheet)
        code, signature = table.currency(base, "base") if base else "", self._signature(source, actor, reason)
        return importing.import_file(
            self._store(base), file, options, code, signature, correct=correct, dry_run=dry_run
        )

    def look_up(self, base: AssetRef, quote: AssetRef, day: date | None = None) -> Rate:
        """The rate, with the quotes that it comes from. Raises `MissingRate` if none is recent enough."""
        codes = table.currency(base, "base"), table.currency(quote, "quote")
        store, on = self._store(base, quote), days.whole_day(day or days.today(), "day")
        return store.run(lambda: storing.load(store, on, on, codes)).rate(*codes, on)

    def rate(self, base: AssetRef, quote: AssetRef, day: date | None = None) -> Fraction:
        """What one `base` is worth in `quote`, exactly."""
        return self.look_up(base, quote, day).value

    def convert(self, amount: int, base: AssetRef, quote: AssetRef, day: date | None = None) -> int:
        """Minor units of one asset as minor units of another, rounded half to even."""
        amount, given, wanted = whole(amount, "amount"), self.ledger.asset(base), self.ledger.asset(quote)
        rate = self.look_up(given, wanted, day)
        return round(amount * table.per_minor_unit(rate, given.decimals, wanted.decimals))

    def balance_sheet(
        self, currency: AssetRef, at: When = None, *, compare: str | None = None, leave_out: LeaveOut = None
    ) -> BalanceSheet:
        """One balance sheet for all the assets, apart from those to `leave_out`, or else `RATES_LEAVE_OUT`.

        Income, expenses and equity take the rate of each line's day, and all other accounts the closing rate.
        """
        return conversions.balance_sheet(
            currency, at, compare=compare, leave_out=leave_out, using=self.ledger.using
        )

    def income_statement(
        self,
        currency: AssetRef,
        start: date,
        end: date,
        *,
        by: str | None = None,
        compare: str | None = None,
        leave_out: LeaveOut = None,
    ) -> IncomeStatement:
        """One income statement. Its `result` is what the sheet's earnings and exchange difference changed by."""
        return conversions.income_statement(
            currency, start, end, by=by, compare=compare, leave_out=leave_out, using=self.ledger.using
        )

    def trial_balance(
        self, currency: AssetRef, at: When = None, *, year_only: bool = False, leave_out: LeaveOut = None
    ) -> TrialBalance:
        """One trial balance, valued as the balance sheet is."""
        return conversions.trial_balance(
            currency, at, year_only=year_only, leave_out=leave_out, using=self.ledger.using
        )

    def _store(self, *given: object) -> Store:
        store = store_for(self.ledger.using)
        origins.require_own(store, given)
        return store

    def _signature(self, source: str, actor: object, reason: str) -> Signature:
        return Signature(
            text(source, "source", limits.CODE), actor_of(actor) or self.ledger.actor, reason_of(reason)
        )

    @staticmethod
    def _store_one(store: Store, new: Quoted, signature: Signature) -> Quote:
        return store.write(lambda: storing.store_one(store, new, signature))
