"""From fits to estimates with intervals. Start at `analysis.py`, which runs the whole path.

- An estimand is a function of completed values: `estimands.py`, `measures.py` and `shifts.py`.
  `evaluators.py` computes one on any fits.
- An interval method (`intervals.py`) takes any estimand, and returns an `Inference`
  (`summaries.py`). It draws on `resampling.py`, `populations.py`, `rubin.py` and `events.py`.
- `trials.py` is the path for two arms, and `visits.py` for a trial with visits.
- `balance.py`, `convergence.py` and `support.py` check what an estimate rests on.
"""
