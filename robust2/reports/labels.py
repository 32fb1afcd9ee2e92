"""What readers call the things that results store under short names."""

import pandas as pd

from robust2.fitting.estimators import ESTIMATORS

LABELS = {
    **{name: estimator.title for name, estimator in ESTIMATORS.items()},
    "before_deletion": "Before deletion",
    "linear": "Linear",
    "quadratic": "Quadratic",
    "kang_schafer": "Kang-Schafer",
    "both_correct": "Both right",
    "propensity_correct": "Propensity right",
    "mean_correct": "Mean right",
    "both_wrong": "Both wrong",
    "bias": "Bias",
    "rmse": "RMSE",
    "coverage": "Coverage, %",
    "length": "Length",
    "mean_kph": "Mean delta-v, km/h",
    "or_any_injury_15_to_35": "Any injury, 15 to 35",
    "or_any_injury_over_35": "Any injury, over 35",
    "or_severe_injury_15_to_35": "Severe injury, 15 to 35",
    "or_severe_injury_over_35": "Severe injury, over 35",
    "mean_hundredths_g_per_dl": "Mean BAC",
    "share_over_0.01": "Share over 0.01 g/dL",
    "share_over_0.10": "Share over 0.10 g/dL",
    "all": "All covariates",
    "without_dr_drink": "Without DR_DRINK",
    "without_testing": "Without any record of testing",
    "without_police": "Without the police's judgement too",
}


def label(name: object) -> str:
    return LABELS.get(str(name), str(name))


def labelled(table: pd.DataFrame) -> pd.DataFrame:
    """A table with readable row and column labels, and no names on its axes.

    >>> labelled(pd.DataFrame({"rmse": [1]}, ["bartps"])).loc["BARTps", "RMSE"].item()
    1
    """
    for axis, names in enumerate(table.axes):
        table = table.set_axis(names.set_names([None] * names.nlevels), axis=axis)
    return table.rename(index=LABELS, columns=LABELS)


def briefly(value: float) -> str:
    """Three significant digits, or more where that avoids an exponent.

    >>> briefly(-81.27), briefly(1539.2)
    ('-81.3', '1,539')
    """
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
