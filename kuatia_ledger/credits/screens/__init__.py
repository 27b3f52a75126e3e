"""The back office's screens for credits."""
