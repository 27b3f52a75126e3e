"""The routes under `approvals/`."""
