"""An import's first stage: from bytes to a header and rows of cells.

`sources` leads. It gets rows from `delimited` (in one of the `encodings`) or `workbooks`, and asks `headers` which
of them names the `columns`, and whether it is the header of one of the known `programs`.
"""
