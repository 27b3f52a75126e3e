"""The smallest optional app."""
