"""Reading and writing files. Start at `read.py`.

A text file (`delimited`) or a sheet (`workbooks`) becomes a grid of text (`grids`). `headers` and
`tables` find the table in it, `edges` asks about rows that may not be data, and `cells` gives the
columns their types. Other formats store their types (`typed`, `r_frames`) and labels (`codebooks`).
`writing` writes a table in any format, and `archives` saves imputations and imputers. `disk` deals
with paths and bytes.
"""
