"""Chained equations that are learnt from one table, and run on the rows of others.

`learning` makes a `Learnt`, whose parts are in `parts`, and `applying` fills new rows with it.
Both work on numbers alone: `formats` reads a user's cells as numbers, and writes them back.
`stored` turns a `Learnt` into plain data and back. Start with `parts`.
"""
