"""An import's last stage: from parts to transfers.

`staging` gathers the parts into `entries`, `drafts` gives each its key and its intent, and `batches` commits those
that are new.
"""
