"""The inbox, a request's page, and the forms that decide it."""
