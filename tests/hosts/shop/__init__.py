"""A host's own app, which tests copy into a project of its own."""
