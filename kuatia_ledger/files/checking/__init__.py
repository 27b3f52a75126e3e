"""An import's second stage: from rows to the parts of entries, with every fault of their cells reported.

`parts` leads. Each row becomes one of the `records`, unless it is `decoration` or one of the `statuses` voids it.
`boundaries` says which entry it belongs to, `dates` when, and `lines` what it moves, with the help of `amounts`,
`sides` and, for accounts and assets, the `chart`.
"""
