"""The two steps of a commit, load and write: with the ORM, and tuned for PostgreSQL."""
