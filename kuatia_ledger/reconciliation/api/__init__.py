"""Reconciliation's part of the REST API."""

from ...api.extensions import Extension
from .bank_accounts import BankAccounts

EXTENSION = Extension({"bank-accounts": BankAccounts}, ["reconciliation"])
