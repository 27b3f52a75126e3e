"""The tables that only make reading quicker, and can be made again from the journal."""
