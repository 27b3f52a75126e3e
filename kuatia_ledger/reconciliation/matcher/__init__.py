"""Which lines belong together, in plain Python. No result depends on the order of the rows."""
