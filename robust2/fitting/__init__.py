"""The table of estimators, the fits that they share, and the checks on those fits."""
