"""Installing the package as its users do. `.ci/check-wheel` runs this."""
