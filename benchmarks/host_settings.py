"""The example host with the bare views, which keeps its connection between requests."""

from .settings import *  # noqa: F403

DATABASES["default"]["CONN_MAX_AGE"] = None  # noqa: F405
ROOT_URLCONF = "benchmarks.bare_views"
