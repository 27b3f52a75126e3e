"""The rules of webhooks, in plain Python: no Django, network or clock."""
