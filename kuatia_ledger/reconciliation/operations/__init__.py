"""What `Reconciliation` does: load, ask the rules, write."""
