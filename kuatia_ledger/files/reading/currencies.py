"""What ISO 4217 and common usage say about a currency's code or sign."""

from iso4217 import Currency

from ...core.names import fold

_DECIMALS: dict[str, int | None] = {currency.code: currency.exponent for currency in Currency}
_DOLLARS = "USD CAD AUD NZD SGD HKD TWD MXN ARS CLP COP UYU DOP CUP BRL BBD BMD BND BSD BZD FJD GYD JMD KYD"
_SIGNS = {
    "$": f"{_DOLLARS} LRD NAD SBD SRD TTD XCD",
    "us$": "USD",
    "u$s": "USD",
    "c$": "CAD NIO",
    "ca$": "CAD",
    "a$": "AUD",
    "au$": "AUD",
    "nz$": "NZD",
    "hk$": "HKD",
    "s$": "SGD",
    "mx$": "MXN",
    "r$": "BRL",
    "€": "EUR",
    "£": "GBP EGP FKP GIP SHP",
    "¥": "JPY CNY",
    "円": "JPY",
    "元": "CNY TWD",
    "₹": "INR",
    "rs": "INR PKR LKR NPR MUR",
    "₩": "KRW",
    "₲": "PYG",
    "gs": "PYG",
    "₽": "RUB",
    "₺": "TRY",
    "₪": "ILS",
    "₫": "VND",
    "₴": "UAH",
    "₦": "NGN",
    "₱": "PHP",
    "₡": "CRC",
    "฿": "THB",
    "₿": "BTC",
    "kr": "SEK NOK DKK ISK",
    "zł": "PLN",
    "kč": "CZK",
    "ft": "HUF",
    "fr": "CHF",
    "r": "ZAR",
    "rp": "IDR",
    "rm": "MYR",
    "s/": "PEN",
}


def iso_decimals(code: str) -> int | None:
    return _DECIMALS.get(fold(code).upper())


def codes_of_sign(sign: str) -> list[str]:
    """The currencies that are written with this sign."""
    # The point of Rs.500 belongs to the sign; that of R.50 may not.
    return _SIGNS.get(fold(sign).removesuffix("." if len(sign) > 2 else ""), "").split()


def is_currency(text: str) -> bool:
    return text.upper() in _DECIMALS or bool(codes_of_sign(text))
