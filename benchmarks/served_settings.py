"""The example host behind gunicorn, which keeps each worker's connection between requests."""

from project.settings import *  # noqa: F403

DATABASES["default"]["CONN_MAX_AGE"] = None  # noqa: F405
