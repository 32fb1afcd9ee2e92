"""The estimators and their fits. Start at `estimators.py`, where each is a row of a table.

`fits.py` fits each model once for each weighting of the rows, and `arms.py` does so for two arms.
`notes.py`, `overlap.py` and `extrapolation.py` say what a result must tell its reader.
"""
