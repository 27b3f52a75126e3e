from ..ledger.upkeep.steps import Job
from .decisions import expire_overdue

JOBS = {"approvals": Job(expire_overdue)}
