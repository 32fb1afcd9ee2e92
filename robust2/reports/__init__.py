"""The book's tables and figures, made from the stored results.

`prose.py` has what every chapter needs, and is the place to start. `simulations.py`,
`scorecard.py`, `claims.py` and `discrepancies.py` report the simulation study. `applications.py`
and `covariates.py` report the crash studies, and `figures.py` draws both. The rest are for the
benchmarks, and for experiments that run while the reader waits.
"""
