"""Taking a bank's file in, and taking it back."""
