"""A host's rules. They are arbitrary on purpose: a wrong figure in a proposal changes what they refuse."""

from datetime import date

from kuatia_ledger import errors

from .model import WATCHED, is_unlucky


def unlucky_total(proposal):
    for line in proposal.lines:
        if line.amount < 0 and line.account in WATCHED:
            so_far = proposal.debited(line.account, line.asset, date(2027, 1, 1))
            if is_unlucky(so_far - line.amount):
                raise errors.Refused("an unlucky total", reason="unlucky")


def set_rules(m, are_set):
    m.trace.append(f"rules are set: {are_set}")
    m.model.has_rules = are_set
    m.configure(RULES=[f"{__name__}.unlucky_total"] if are_set else [])
