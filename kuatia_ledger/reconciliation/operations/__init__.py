"""What `Reconciliation` does: load, ask the matcher, write."""
