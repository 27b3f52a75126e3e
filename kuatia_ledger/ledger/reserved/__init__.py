"""Funds that are set aside: holds, escrows and reservations."""
