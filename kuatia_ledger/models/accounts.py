from django.db import models
from django.utils.translation import gettext_lazy as _

from ..core.accounts import CLOSED, FROZEN, AccountState, AccountType, Policy, is_debits_only, refuses_credits
from ..core.details import json_object
from .account_queries import AccountQuerySet
from .assets import Asset
from .fields import DigestField, InstantField, choices
from .record import Annotated, Record, user_data_indexes


class Book(Record):
    """A scope of permission: the assets and accounts that its transfers may touch."""

    id = models.BigIntegerField(primary_key=True)
    name = models.CharField(_("name"), max_length=255, unique=True)
    folded = models.TextField(unique=True, editable=False)
    flags = models.PositiveIntegerField(_("flags"), default=0)
    assets: "models.ManyToManyField[Asset, BookAsset]" = models.ManyToManyField(
        Asset, through="BookAsset", related_name="books", verbose_name=_("assets")
    )
    accounts: "models.ManyToManyField[Account, BookAccount]" = models.ManyToManyField(
        "Account", through="BookAccount", related_name="listed_in", verbose_name=_("accounts")
    )

    class Meta(Record.Meta):
        verbose_name = _("book")
        verbose_name_plural = _("books")

    def __str__(self) -> str:
        return self.name


class AccountSettings(Annotated):
    """What a version of an account says. Limits map asset codes to minor units."""

    version = models.PositiveIntegerField(_("version"))
    hash = DigestField()
    name = models.CharField(_("name"), max_length=255, blank=True)
    type = models.CharField(_("type"), max_length=16, choices=choices(AccountType), null=True, blank=True)  # noqa: DJ001
    policy = models.CharField(_("policy"), max_length=24, choices=choices(Policy))
    flags = models.PositiveIntegerField(_("flags"), default=0)
    book = models.ForeignKey(Book, models.DO_NOTHING, null=True, blank=True, related_name="+", db_index=False)
    floors = models.JSONField(_("floors"), default=dict)
    ceilings = models.JSONField(_("ceilings"), default=dict)

    class Meta(Annotated.Meta):
        abstract = True

    @property
    def frozen(self) -> bool:
        return bool(self.flags & FROZEN)

    @property
    def debits_only(self) -> bool:
        """Whether it is frozen for debits only, so that money can still come in."""
        return is_debits_only(self.flags, self.version)

    @property
    def fully_frozen(self) -> bool:
        return refuses_credits(self.flags, self.version)

    @property
    def closed(self) -> bool:
        return bool(self.flags & CLOSED)

    def _as_state(self, account: "Account") -> AccountState:
        return AccountState(
            account.id,
            account.code,
            self.version,
            self.name,
            AccountType(self.type) if self.type else None,
            Policy(self.policy),
            self.flags,
            self.book.name if self.book else None,
            self.floors,
            self.ceilings,
            self.user_data,
            json_object(self.metadata),
            self.hash,
        )


class Account(AccountSettings):
    """An account at its latest version. It has no balance field: ask `Ledger.balance`, or use `with_balance`."""

    id = models.BigIntegerField(primary_key=True)
    code = models.CharField(_("code"), max_length=255, unique=True)
    folded = models.TextField(unique=True, editable=False)
    created_at = InstantField(_("created at"))

    replayed = False
    """True on the object returned by a call that had already been made."""

    objects = AccountQuerySet.as_manager()  # type: ignore[misc]

    class Meta(AccountSettings.Meta):
        verbose_name = _("account")
        verbose_name_plural = _("accounts")
        indexes = user_data_indexes("kuatia_account_data")

    def __str__(self) -> str:
        return self.code

    def as_state(self) -> AccountState:
        return self._as_state(self)


class AccountVersion(AccountSettings):
    """An account as one change left it, with who made the change and why."""

    account = models.ForeignKey(Account, models.DO_NOTHING, related_name="versions", db_index=False)
    change = models.CharField(_("change"), max_length=16)
    actor = models.CharField(_("actor"), max_length=255, blank=True)
    reason = models.TextField(_("reason"), blank=True)
    recorded_at = InstantField(_("recorded at"))

    class Meta(AccountSettings.Meta):
        verbose_name = _("account version")
        verbose_name_plural = _("account versions")
        constraints = [models.UniqueConstraint(fields=["account", "version"], name="kuatia_version_once")]

    def __str__(self) -> str:
        return f"{self.account} v{self.version}"

    def as_state(self) -> AccountState:
        return self._as_state(self.account)


class BookAsset(Record):
    book = models.ForeignKey(Book, models.DO_NOTHING, db_index=False)
    asset = models.ForeignKey(Asset, models.DO_NOTHING)

    class Meta(Record.Meta):
        constraints = [models.UniqueConstraint(fields=["book", "asset"], name="kuatia_book_asset_once")]


class BookAccount(Record):
    book = models.ForeignKey(Book, models.DO_NOTHING, db_index=False)
    account = models.ForeignKey(Account, models.DO_NOTHING)

    class Meta(Record.Meta):
        constraints = [models.UniqueConstraint(fields=["book", "account"], name="kuatia_book_account_once")]
