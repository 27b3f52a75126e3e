from tests.setups.aliases import connect, new_database, server  # noqa: F401
