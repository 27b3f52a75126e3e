"""Making transfers: one, many, from an envelope, or in reverse."""
