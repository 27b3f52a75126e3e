"""The screens for rates, and what the reports in one currency add to the back office."""
