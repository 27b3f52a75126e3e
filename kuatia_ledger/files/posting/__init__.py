"""An import's last stage: from parts to transfers.

`staging` gathers the parts into `entries`, `drafts` gives each its key and its intent, and `batches` commits those
that are new. `repeats` says which are not, from what is `stored`: by today's keys, by those of the `first_release`,
and where no key can tell, by `overlaps` of their lines or by reading the file with `other_dates`. It also
looks among the back office's `typed_entries`. Last, `closing_entries` points out or marks those that close a year.
"""
