from kuatia_ledger.store import feed

JOBS = {"notes": lambda store, stopping: store.write(lambda: feed.emit(store, "note.taken"))}
