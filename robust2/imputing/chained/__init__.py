"""Chained equations. `tables.py` turns a frame into variables, and `rounds.py` runs a chain."""
