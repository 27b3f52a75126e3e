"""The rules of reconciliation, in plain Python. No result depends on the order of the rows."""
