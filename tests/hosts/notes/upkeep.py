from kuatia_ledger.ledger.upkeep.steps import Job
from kuatia_ledger.store import feed

JOBS = {"notes": Job(lambda step: step.write(lambda: feed.emit(step.store, "note.taken")))}
