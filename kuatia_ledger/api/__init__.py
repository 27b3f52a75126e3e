"""The REST API: a thin edge over `Ledger` and the reports. Mount it with `include("kuatia_ledger.api.urls")`."""
