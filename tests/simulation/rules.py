"""A host's rules. They are arbitrary on purpose: a wrong fact in a proposal changes what they refuse."""

from datetime import date

from kuatia_ledger import days, errors, rule

from .values import WATCHED, is_improper, is_unlucky


def unlucky_total(proposal):
    for line in proposal.lines:
        if line.amount < 0 and line.account in WATCHED:
            so_far = proposal.debited(line.account, line.asset, date(2027, 1, 1))
            if is_unlucky(so_far - line.amount):
                raise errors.Refused("an unlucky total", reason="unlucky")


@rule(batched=True)
def unlucky_total_in_batches(proposal):
    unlucky_total(proposal)


@rule(every_transfer=True, batched=True)
def improper_transfer(proposal):
    lines = [(line.account, line.asset, line.amount) for line in proposal.lines]
    if is_improper(proposal.kind, lines, proposal.effective_at, days.now()):
        raise errors.Refused("an improper transfer", reason="improper")


def set_rules(m):
    totals = m.random.choice((None, "unlucky_total", "unlucky_total_in_batches"))
    rules = [name for name in (totals, m.random.choice((None, "improper_transfer"))) if name]
    m.trace.append(f"set the rules {rules}")
    m.model.minds_totals, m.model.minds_every_transfer = bool(totals), "improper_transfer" in rules
    m.configure(RULES=[f"{__name__}.{name}" for name in rules])
