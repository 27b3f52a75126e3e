"""An upgrade from release 1.0, with real processes of both. `.ci/check-upgrade` runs it."""
