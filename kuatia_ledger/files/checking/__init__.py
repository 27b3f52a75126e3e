"""An import's second stage: from rows to the parts of entries, with every fault of their cells reported.

`parts` leads. Each row becomes one of the `records`, unless it is `decoration`. Its cells go to `dates`, to
`amounts` and, for accounts and assets, to the `chart`.
"""
