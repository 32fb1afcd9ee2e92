"""Drawing imputations, and keeping them.

- `chained/` imputes every column. Start there.
- `outcome.py` imputes one outcome from an estimator's fits.
- `covariates.py` puts chained equations under the other verbs.
- `cells.py` holds what was drawn, and `departures.py` shifts it.
"""
