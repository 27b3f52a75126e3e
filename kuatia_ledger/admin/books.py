"""Books: which assets and accounts the transfers made under each may touch."""

from typing import Any

from django import forms
from django.core.exceptions import ValidationError
from django.db.models import Exists, OuterRef, QuerySet
from django.http import HttpResponseBase
from django.utils.functional import cached_property
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from .. import permissions
from ..core import limits
from ..core.names import fold
from ..ledger import Ledger
from ..models import Account, Book, BookAccount
from ..store.database import chunks
from .widgets import cells, fields, labels, paging
from .widgets.cells import Cell, Column, Table
from .widgets.form_screens import FormScreen
from .widgets.labels import Words
from .widgets.screens import DetailScreen, Link, ListScreen, Screen

MANAGE = permissions.MANAGE_ASSETS_AND_BOOKS


def _assets(book: Book) -> Cell:
    return cells.text(", ".join(sorted(asset.code for asset in book.assets.all())) or gettext("Any"))


def _accounts(book: Book, lists_some: bool) -> Cell:
    flagged = [gettext("Flagged %s") % labels.flag_names(book.flags)] if book.flags else []
    listed = [gettext("Listed accounts")] if lists_some else []
    return cells.text("; ".join(flagged + listed) or gettext("Any"))


class BookFilters(fields.Filters):
    q = fields.search(_("Name"))


class BookList(ListScreen[Book]):
    tab = "books"
    title = _("Books")
    filters = BookFilters
    order = "folded"
    empty = _("No book matches.")
    columns = (Column(_("Book"), "wide"), Column(_("Assets"), "wide"), Column(_("Accounts"), "wide"))

    def content(self) -> dict[str, Any]:
        actions = self.offer(MANAGE, _("New book"), self.links.url("book_add"), "primary")
        return {
            "lead": _("A book limits which assets and accounts its transfers may touch."),
            "actions": actions,
        }

    def chosen(self, filters: dict[str, Any]) -> QuerySet[Book]:
        books = self.rows(Book).filter(fields.every_word(filters["q"], "name")).prefetch_related("assets")
        return books.annotate(lists_some=Exists(self.rows(BookAccount).filter(book=OuterRef("id"))))

    def cells(self, record: Book) -> list[Cell]:
        return [self.links.book(record), _assets(record), _accounts(record, vars(record)["lists_some"])]


class BookScreen(Screen):
    tab = "books"

    @cached_property
    def book(self) -> Book:
        return self.found(self.rows(Book))


class BookPage(BookScreen, DetailScreen):
    def content(self) -> dict[str, Any]:
        book = self.book
        page, pager = paging.page_of(self.request, book.accounts.all(), "folded")
        table = Table(
            [Column(_("Account"), "wide")], title=_("Listed accounts"), empty=_("None."), pager=pager
        )
        for account in page:
            table.add(self.links.named_account(account))
        actions = [
            Link(_("Journal"), self.links.journal(book=book.name)),
            *self.offer(MANAGE, _("Edit"), self.links.url("book_edit", book.id)),
        ]
        facts = [(_("Assets"), _assets(book)), (_("Accounts"), _accounts(book, bool(page)))]
        return {"title": book.name, "facts": facts, "tables": [table], "actions": actions}


class BookForm(fields.LedgerForm):
    name = forms.CharField(label=_("Name"), max_length=limits.CODE)
    assets = forms.MultipleChoiceField(
        label=_("Assets"),
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text=_("With none ticked, any asset is allowed."),
    )
    flags = fields.FlagsField(label=_("Accounts with any of these flags"))
    accounts = forms.CharField(
        label=_("Listed accounts"),
        required=False,
        widget=forms.Textarea({"rows": 6, "spellcheck": "false"}),
        help_text=_("One code to a line. With no flags and no accounts, any account is allowed."),
    )

    def __init__(self, *submitted: Any, **options: Any) -> None:
        super().__init__(*submitted, **options)
        assets: Any = self.fields["assets"]
        assets.choices = [(asset.code, asset.code) for asset in fields.assets_of(self.ledger)]

    def clean_accounts(self) -> list[str]:
        typed = {
            fold(code): code.strip() for code in self.cleaned_data["accounts"].splitlines() if code.strip()
        }
        rows = Account.objects.using(self.ledger.using).values_list("folded", flat=True)
        known = {folded for part in chunks(list(typed)) for folded in rows.filter(folded__in=part)}
        if unknown := [code for folded, code in typed.items() if folded not in known]:
            raise ValidationError([gettext("There is no account “%s”.") % code for code in unknown])
        return list(typed.values())


class NewBook(BookScreen, FormScreen):
    title = _("New book")
    form_class = BookForm
    permission = MANAGE

    def back(self) -> str:
        return self.links.url("book_changelist")

    def foretold(self, form: BookForm) -> list[Words]:
        return [gettext("The book will be called %s, for good.") % form.cleaned_data["name"]]

    def act(self, form: BookForm) -> HttpResponseBase:
        return self.done(gettext("Added %s.") % self.perform(Ledger.create_book, **form.cleaned_data))


class EditBook(NewBook):
    previews = False

    def content(self) -> dict[str, Any]:
        return {"title": gettext("Edit %s") % self.book}

    def initial(self) -> dict[str, Any]:
        book = self.book
        listed = "\n".join(book.accounts.order_by("folded").values_list("code", flat=True))
        return {
            "assets": [asset.code for asset in book.assets.all()],
            "flags": book.flags,
            "accounts": listed,
        }

    def form(self, *submitted: Any) -> Any:
        form = super().form(*submitted)
        del form.fields["name"]
        return form

    def act(self, form: BookForm) -> HttpResponseBase:
        return self.done(
            gettext("Saved %s.") % self.perform(Ledger.update_book, self.book, **form.cleaned_data)
        )
