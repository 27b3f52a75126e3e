"""Reconciliation's part of the REST API."""
