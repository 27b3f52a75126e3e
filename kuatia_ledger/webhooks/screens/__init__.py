"""Webhooks in the back office."""
