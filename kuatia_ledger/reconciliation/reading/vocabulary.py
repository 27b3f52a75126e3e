"""The words of banks and processors, as data. Case, accents, spaces and punctuation do not count."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from ...files.options import DateOrder
from .statements import Signs

# The likeliest name comes first, and a header belongs to the first role that takes it. Add a name at the end of its
# list, or files that were imported before may be read otherwise.
NAMES = {
    "date": "booking date, posted date, posting date, post date, date posted, buchungstag, buchungsdatum, date, "
    "transaction date, trans date, completed date, date operation, date de comptabilisation, fecha, datum, data, "
    "created, created utc, value date, date de valeur, wertstellung, date completed, created date, booked, "
    "booked date, book date, entry date, effective date, process date, processed date, txn date, tran date, "
    "date time, timestamp, creation date, payment date, settlement date, arrival date, buchung, valutadatum, "
    "boekdatum, boekingsdatum, transactiedatum, uitvoeringsdatum, date comptable, date d operation, "
    "date de l operation, date op, fecha operacion, fecha de operacion, fecha contable, fecha valor, "
    "data contabile, data operazione, data lancamento, data movimento, data mov, data ksiegowania, data operacji, "
    "data transakcji, bokforingsdag, bokforingsdatum, bokfort, transaktionsdatum, dato, bogfort, kirjauspaiva, "
    "datum zauctovani",
    "amount": "net, net amount, amount, transaction amount, betrag, umsatz, montant, importe, bedrag, valor, "
    "net total, netto, value, billing amount, transactiebedrag, importo, monto, kwota, kwota operacji, belopp, "
    "beløp, beløb, maara, castka, objem, montant de l operation",
    "money_in": "money in, paid in, deposit, deposits, credit, credits, credit amount, haben, abono, in, "
    "deposit amount, deposit amt, amount credit, inflow, funds in, gutschrift, eingang, bij, credito, ingreso, "
    "abonos, entrate, accrediti, avere, inn, inn pa konto",
    "money_out": "money out, paid out, withdrawal, withdrawals, debit, debits, debit amount, soll, cargo, out, "
    "withdrawal amount, withdrawal amt, amount debit, outflow, funds out, belastung, lastschrift, ausgang, af, "
    "debet, debito, gasto, cargos, uscite, addebiti, dare, ut, ut fra konto",
    "balance": "balance, running balance, running bal, kontostand, saldo, solde, closing balance, account balance, "
    "saldo nach buchung, saldo na mutatie, saldo na trn, saldo po operacji, bokfort saldo, guthaben",
    "gross": "gross, gross amount, brutto",
    "fee": "fee, fees, fee amount, total fees, commission, gebuhr, gebuhren, frais, comision",
    "batch": "payout id, automatic payout id, payout, batch id, batch, settlement id, deposit id, batch number",
    "payout_date": "automatic payout effective at, automatic payout effective at utc, payout date",
    "reference": "reference, ref, check number, cheque number, check, cheque, check no, referenz, referencia, "
    "source id, order id, reference number, ref no, cheque no, chq no, chq ref no, check or slip, "
    "payment reference, customer reference, end to end id, kundenreferenz, betalingskenmerk",
    "bank_id": "transaction id, balance transaction id, id, bank reference, n de transaction, transaktionscode, "
    "unique id",
    "side": "debit credit, credit debit, dr cr, cr dr, d c, af bij, soll haben, type, transaction type, "
    "credit debet, debet credit, credit debit indicator, s h, c d, direction, sens",
    "status": "status, state, etat",
    "impact": "balance impact, auswirkung auf guthaben, impact sur le solde",
    "currency": "currency, ccy, wahrung, monn, devise, moneda, waehrung, valutacode, munt, muntsoort, divisa, waluta",
    "account": "auftragskonto, iban auftragskonto, account number, kontonummer, rekening, rekeningnummer, iban bban",
    "description": "description, payee, name, counterparty, details, narrative, memo, particulars, "
    "transaction description, auftraggeber empfanger, buchungstext, verwendungszweck, vwz, libelle, concepto, "
    "descripcion, omschrijving, transaction details, transaction, narration, transaction remarks, "
    "merchant, merchant name, counterparty name, partner name, beneficiary, text, umsatztext, beschreibung, "
    "empfanger, beguenstigter zahlungspflichtiger, auftraggeber begunstigter, begunstigter auftraggeber, "
    "name zahlungsbeteiligter, zahlungspflichtige r, zahlungsempfanger in, avisierungstext, naam omschrijving, "
    "mededelingen, mededeling, naam, naam tegenpartij, label, libelle operation, communication, movimiento, "
    "descricao, historico, descrizione, causale, opis, opis operacji, tytuł, beskrivning, beskrivelse, "
    "forklaring, tekst, rubrik, saaja maksaja, viesti",
}
NETS = "net, net amount, net total, netto"
"""The names for an amount from which the fee is already taken."""
OWN_ACCOUNTS = "auftragskonto, iban auftragskonto, iban bban, product"
PARTIES = (
    "payee, name, counterparty, beneficiary, empfanger, auftraggeber empfanger, beguenstigter zahlungspflichtiger, "
    "naam, blz, bankleitzahl, bic, swift"
)
"""An account number that stands beside one of these may be the other party's."""

DEBITS = "dbit, af, out, debet, dbt, deb, debito, cargo, belastung, withdrawal, outgoing, dare"
CREDITS = "crdt, bij, in, crd, cre, credito, abono, gutschrift, deposit, incoming, kredit, k, avere"

NOT_BOOKED = re.compile(
    r"pending|declined|denied|rejected|failed|reverted|cancell?ed|(?:umsatz )?vorgemerkt|ausstehend|abgelehnt"
    r"|en attente|pendiente|in behandeling|reserver(?:t|at)|uncaptured|incomplete|requires_\w+",
    re.IGNORECASE,
)
NO_IMPACT = re.compile(r"memo|mémo", re.IGNORECASE)
TOTAL = re.compile(r"(?:totals?|summe|totaal|totale)\b", re.IGNORECASE)
_BALANCE = re.compile(
    r"(?:(?P<opening>(?:opening|beginning|starting|previous) balance|balance at (?:start|beginning)(?: of period)?"
    r"|(?:balance )?brought forward|balance b/f"
    r"|anfangssaldo|alter kontostand|beginsaldo|saldo (?:anterior|ini[cz]iale?)|solde (?:initial|précédent))"
    r"|(?P<closing>(?:closing|ending|ledger) balance|balance at end(?: of period)?"
    r"|(?:balance )?carried forward|balance c/f|endsaldo"
    r"|neuer kontostand|eindsaldo|saldo finale?|solde final)"
    r"|(?:daily|end of day) balance|tagessaldo|saldo (?:total dispon.vel|do|del) d[ií]a|s ?a ?l ?d ?o)"
    r"(?:\W*| as of.*)",
    re.IGNORECASE,
)
FEE = re.compile(
    r"(?!.*(?:rate|%|currency))(?:.*[\W_])?(?:fees?|commissions?|gebühr(?:en)?|frais|(?:service|bank).charges?)(?![a-z])",
    re.IGNORECASE,
)
"""For a header that only has such a word in it."""
CARD_SPENDING = {"Purchase", "PURCHASE", "purchase"}
RECEIPT = re.compile(r"(?:(?:ach|bacs|direct|sepa|wire) (?:credit|deposit)|deposit from)\b", re.IGNORECASE)
"""How a bank begins the description of money that came in."""
CARD_REPAYMENT = re.compile(r"payment\W+(?:received\W+)?thank you|autopay payment", re.IGNORECASE)


@dataclass(frozen=True)
class Export:
    """A processor's table, known by having all of its `headers`."""

    name: str
    headers: str
    columns: Mapping[str, str] = field(default_factory=dict)
    """These come before the usual names. A fee is the sum of all its columns, and an empty name is no column."""
    fees: Signs | None = None
    """How the fee comes off an amount that is not net yet."""
    is_net: bool = False
    date_order: DateOrder | None = None
    cautions: Mapping[str, str] = field(default_factory=dict)
    """What a figure under a header means for the lines."""
    memos: str = ""
    """The types of row that move no money, for an export that has no column to say so."""
    refusal: str = ""


_STRIPE = {"batch": "automatic payout id, transfer", "reference": "source id, source"}
EXPORTS = (
    Export("Stripe", "balance transaction id, fee", _STRIPE, "reversals"),
    Export("Stripe", "id, source, fee, net", _STRIPE, "reversals"),
    Export(
        "Stripe payments",
        "id, amount, amount refunded, fee",
        {
            "amount": "",
            "gross": "converted amount, amount",
            "currency": "converted currency",
            "batch": "transfer",
        },
        "reversals",
        cautions={"amount refunded": "were refunded, and this export has no lines for refunds"},
    ),
    Export("Stripe payouts", "id, amount, arrival date"),
    Export("PayPal", "date, transaction id, balance impact", fees="as_written"),
    Export(
        "PayPal",
        "date, time zone, gross, fee, net, transaction id",
        fees="as_written",
        memos="general authorization, authorization, void of authorization, order, shopping cart item, "
        "invoice sent, invoice received, request sent, request received",
    ),
    Export(
        "Adyen",
        "psp reference, net debit nc, net credit nc",
        {
            "money_in": "net credit nc",
            "money_out": "net debit nc",
            "fee": "commission nc, markup nc, scheme fees nc, interchange nc",
            "currency": "net currency",
            "reference": "merchant reference",
            "bank_id": "modification reference",
            "description": "type, psp reference",
        },
        is_net=True,
    ),
    Export(
        "Square",
        "total collected, fees, net total",
        {"gross": "total collected"},
        cautions={"cash": "include cash, which Square does not pay out"},
    ),
    Export("Square transfers", "collected, fees, deposited", {"gross": "collected", "amount": "deposited"}),
    Export("Wise", "transferwise id, amount", {"bank_id": "transferwise id"}, is_net=True, date_order="dmy"),
    Export(
        "Wise transfers",
        "direction, source amount after fees, target amount after fees",
        refusal="the file is Wise's list of transfers, which does not say what moved a balance; "
        "download the statement of that balance",
    ),
    Export(
        "Revolut", "product, started date, completed date, amount, fee", {"account": "product"}, "reversals"
    ),
    Export(
        "Revolut Business",
        "date started, date completed, amount, fee",
        {"amount": "total amount", "gross": "amount", "currency": "payment currency"},
        "as_written",
    ),
)
NO_EXPORT = Export("", "")


def squeezed(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))


@lru_cache
def listed(names: str) -> tuple[str, ...]:
    return tuple(squeezed(name) for name in names.split(", ") if name)


def balance_label(text: str) -> str | None:
    """`opening`, `closing` or `daily` for a text that names a balance and nothing else."""
    match = _BALANCE.fullmatch(text) if len(text) < 60 else None
    return match and (match.lastgroup or "daily")
