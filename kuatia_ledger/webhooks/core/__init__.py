"""What webhooks decide, in plain Python: no Django, network or clock."""
