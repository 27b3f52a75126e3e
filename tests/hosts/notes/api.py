from kuatia_ledger.api.extensions import Extension
from kuatia_ledger.api.resources.periods import Periods

EXTENSION = Extension({"notes": type("Notes", (Periods,), {"noun": "note"})})
