"""The European Central Bank's XML: a `Cube` for each day, with a `Cube` for each currency."""

from ...files.problems import Unreadable
from .cells import Entry, Found

BASE = "EUR"

_CUBE = "{http://www.ecb.int/vocabulary/2002-08-01/eurofxref}Cube"


def read(content: bytes) -> Found:
    try:
        from defusedxml import DefusedXmlException
        from defusedxml.ElementTree import ParseError, fromstring
    except ImportError:
        raise Unreadable("unknown_format", "to read XML, install kuatia-ledger[rates]") from None
    try:
        root = fromstring(content, forbid_dtd=True)
    except (DefusedXmlException, ParseError, LookupError, ValueError) as failure:
        raise Unreadable("malformed", f"the file is not plain, well-formed XML: {failure}") from None
    days = [cube for cube in root.iter(_CUBE) if "time" in cube.attrib]
    if not days:
        raise Unreadable("unknown_format", "the only XML that can be read is the ECB's eurofxref")
    entries = [
        Entry(None, day.attrib["time"], BASE, cube.get("currency", ""), cube.get("rate", ""))
        for day in days
        for cube in day
    ]
    return Found(entries, decimal_mark=".")
