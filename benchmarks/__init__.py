"""Speed, size and memory, measured on PostgreSQL. Run `python -m benchmarks --help`."""
