"""From fits to estimates with intervals. Start at `analysis.py`, which runs the whole path.

An estimand (`estimands.py`, `measures.py`, `shifts.py`) is a function of completed values. An
interval method (`intervals.py`) takes any estimand, and returns an `Inference` (`summaries.py`).
`rubin.py` has Rubin's rules. `trials.py` and `visits.py` are the path for two arms and for visits.
"""
