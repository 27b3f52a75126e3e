"""Work that takes several transactions, and carries on after a crash."""
