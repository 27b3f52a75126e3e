"""The two models that django-tenants asks of a host."""
