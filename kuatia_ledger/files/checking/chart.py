"""The accounts and assets that a file names: found, created on request, or refused with the nearest match."""

import difflib
from collections.abc import Iterable
from typing import NamedTuple

from openpyxl.cell.cell import ERROR_CODES

from ...core.accounts import AccountType, Policy
from ...core.assets import AssetState
from ...core.errors import LedgerError
from ...core.names import ISSUANCE, fold
from ...ledger import Ledger
from ...ledger.chart.branches import require_no_empty_part, type_named, type_of_root
from ...models import Account, Asset
from ...store.callbacks import finishing
from ...store.database import chunks
from ..options import ImportOptions
from ..problems import Unreadable
from ..reading.currencies import codes_of_sign, iso_decimals

MOST_REMEMBERED = 50_000
MOST_SUGGESTIONS = 200
NEIGHBOURS = 500


class _Known(NamedTuple):
    code: str
    may_debit: bool
    has_floor: bool


class Chart:
    def __init__(self, ledger: Ledger, options: ImportOptions) -> None:
        self._ledger, self._options = ledger, options
        self._stored = Account.objects.using(ledger.using)
        self._accounts: dict[str, _Known] = {}
        self._assets = {fold(asset.code): asset.as_state() for asset in Asset.objects.using(ledger.using)}
        self._decimals = {fold(code): decimals for code, decimals in options.decimals.items()}
        self._suggestions: dict[str, str] = {}
        self.created_accounts: list[str] = []
        self.created_assets: list[str] = []

    def load(self, codes: Iterable[str]) -> None:
        """Look up a page's accounts together, before `account` is asked for them."""
        if len(self._accounts) > MOST_REMEMBERED:
            self._accounts.clear()
        named = {name for code in map(fold, set(codes)) for name in (code, _as_whole(code))}
        wanted = [code for code in named - self._accounts.keys() if "\0" not in code]
        for some in chunks(wanted):
            for account in self._stored.filter(folded__in=some):
                self._remember(account)

    def account(self, code: str, stated_type: str = "") -> str:
        """The account's code as the ledger spells it."""
        if known := self._accounts.get(fold(code)):
            return known.code
        if not code:
            raise Unreadable("missing_value", "the row has no account")
        if code in ERROR_CODES:
            raise Unreadable("missing_value", "a spreadsheet's error stands in place of the account")
        if fold(code) == ISSUANCE:
            # The ledger makes it when first named.
            return self._remember(Account(code=ISSUANCE, policy=Policy.SYSTEM, type=AccountType.EQUITY))
        if (whole := _as_whole(code)) in self._accounts:
            cause = f"no such account, but there is {whole!r}; drop the .0, or open this account beforehand"
            raise Unreadable("unknown_account", cause)
        if not self._options.create_missing:
            cause = f"no such account{self._nearest_account(fold(code))}; mend the code, or create it"
            raise Unreadable("unknown_account", cause, option="create_missing")
        kind = type_named(fold(stated_type).removesuffix(" account")) or type_of_root(code)
        try:
            if self._options.strict_codes:
                require_no_empty_part(code)
            account = self._ledger.create_account(code, policy=Policy.SYSTEM, type=kind)
        except LedgerError as error:
            raise refusal(error) from error
        self.created_accounts.append(account.code)
        return self._remember(account)

    def may_debit(self, code: str) -> bool:
        return self._accounts[fold(code)].may_debit

    def has_floor(self, code: str) -> bool:
        """True for one that is no longer remembered, which is always safe to assume."""
        known = self._accounts.get(fold(code))
        return known is None or known.has_floor

    def asset(self, code: str, stated_decimals: str = "") -> AssetState:
        if asset := self._assets.get(fold(code)):
            return asset
        if not code:
            raise Unreadable("missing_value", "the row has no asset; name the file's asset", option="asset")
        if codes_of_sign(code) and fold(code) not in self._decimals and not stated_decimals:
            return self.asset(self._meaning_of(code))
        if not self._options.create_missing:
            near = _nearest(fold(code), {name: asset.code for name, asset in self._assets.items()})
            cause = f"no asset {code[:40]!r}{near}; mend the code, or create it"
            raise Unreadable("unknown_asset", cause, option="create_missing")
        return self._create_asset(code, stated_decimals)

    def knows_asset(self, code: str) -> bool:
        """Whether the ledger has this asset, or the options describe it."""
        return fold(code) in self._assets or fold(code) in self._decimals

    def require_sign(self, sign: str, asset: AssetState) -> None:
        if fold(sign) != fold(asset.code) and asset.code.upper() not in codes_of_sign(sign):
            raise Unreadable("bad_amount", f"the amount is marked {sign!r}, but the row is in {asset.code}")

    def _meaning_of(self, sign: str) -> str:
        codes, given = codes_of_sign(sign), self._options.asset.strip().upper()
        if given not in codes and len(codes) > 1:
            cause = f"{sign} is the sign of several currencies; name the asset, such as {codes[0]}"
            raise Unreadable("unknown_asset", cause, option="asset")
        return given if given in codes else codes[0]

    def _create_asset(self, code: str, stated: str) -> AssetState:
        from_file = int(stated) if stated.isdecimal() and len(stated) < 3 else None
        decimals = self._decimals.get(fold(code), from_file)
        if decimals is None:
            # Only now is it taken for a currency: `cup` with decimals of its own may be a stock item.
            decimals = iso_decimals(code)
            code = code if decimals is None else fold(code).upper()
        if decimals is None:
            cause = f"{code[:40]!r} is not in ISO 4217; to create it, give its decimals as CODE=NUMBER"
            raise Unreadable("unknown_asset", cause, option="decimals")
        try:
            asset = self._ledger.create_asset(code, decimals=decimals)
        except LedgerError as error:
            raise refusal(error) from error
        self.created_assets.append(asset.code)
        return self._assets.setdefault(fold(code), asset.as_state())

    def _remember(self, account: Account) -> str:
        allowed = self._options.may_debit and finishing(self._options.may_debit)
        self._accounts[fold(account.code)] = _Known(
            account.code, not allowed or allowed(account), Policy(account.policy).has_floor
        )
        return account.code

    def _nearest_account(self, folded: str) -> str:
        # Comparing is slow, so it is bounded on both sides: in unknown codes, and in candidates for each.
        if (
            folded not in self._suggestions
            and len(self._suggestions) < MOST_SUGGESTIONS
            and "\0" not in folded
        ):
            codes = self._stored.values_list("folded", "code")
            after = codes.filter(folded__gt=folded).order_by("folded")[:NEIGHBOURS]
            before = codes.filter(folded__lt=folded).order_by("-folded")[:NEIGHBOURS]
            self._suggestions[folded] = _nearest(folded, dict([*before, *after]))
        return self._suggestions.get(folded, "")


def refusal(error: LedgerError) -> Unreadable:
    """The ledger's refusal as a problem of the file. One that a retry may cure is not the file's fault."""
    if error.retryable and error.code != "funds_reserved":
        raise error
    return Unreadable(error.code, error.message)


def _as_whole(code: str) -> str:
    """A numbered account without the `.0` that a program adds when it takes the code for a number."""
    return code[:-2] if code.endswith(".0") and code[:-2].isdecimal() else code


def _nearest(folded: str, codes: dict[str, str]) -> str:
    leaves = [code for code in codes if code.endswith(f":{folded}")]
    matches = leaves or difflib.get_close_matches(folded[:255], codes, n=1)
    return f" (the nearest is {codes[matches[0]]!r})" if matches else ""
