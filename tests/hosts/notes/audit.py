from kuatia_ledger.audit import Problem

CHECKS = {"notes": lambda scan: iter([Problem("notes", "note 1", "is torn")])}
