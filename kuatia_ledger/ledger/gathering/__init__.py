"""Async payments. Those that one process makes at the same time are gathered, and share a transaction."""
