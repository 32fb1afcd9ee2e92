"""Chained equations: each incomplete column is drawn in turn, given the others.

Start at `rounds.py`, which runs one chain, and `updates.py`, which redraws one column.

- Reading the table: `requests.py` reads `impute`'s arguments, and `systems.py` makes the variables
  (`variables.py`, `supports.py`) and chooses their predictors (`screening.py`).
- Its structure: `rules.py`, `skips.py`, `closeness.py`, `clusters.py`, `derived.py`, `solving.py`.
- One column's model: `conditionals.py`, `equations.py`, `gibbs.py` and `donors.py`, on the
  completed data in `states.py`.
- The outcome's model: `outcomes.py`, `hazards.py`, `amounts.py`, and the formula in `terms.py`.
  `curves.py` chooses its products, and finds an outcome if none is named.
- Many chains: `scales.py` prepares them, `running.py` runs them, and `results.py` reads them back.
"""
