"""Making transfers: one, many, from an envelope, in reverse, or as a refund."""
