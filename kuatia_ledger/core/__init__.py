"""The money rules, in plain Python: no Django, no I/O, no clock. Time and ids arrive as arguments."""
