"""What a user would run instead. Each imports its own library, which so costs no other call memory.

R's packages return their own `Seconds`, which leave out the start of R and the passing of files.
"""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.calls.inputs import IMPUTATIONS, SEED
from benchmarks.imputers.peers import run_peer


class Seconds(float):
    """A time that a call measured for itself."""


def boosted_mean(data: pd.DataFrame) -> Any:
    from benchmarks.rivals import boosted_aipw

    return boosted_aipw(data.drop(columns="y"), data["y"].to_numpy(), SEED)


def boosted_effect(data: pd.DataFrame) -> Any:
    """The mean under each arm, whose outcome is missing in the other."""
    rest = data.drop(columns="treated")
    return [boosted_mean(rest.assign(y=data["y"].where(data["treated"] == arm))) for arm in (0, 1)]


def mice(data: pd.DataFrame) -> Seconds:
    return Seconds(run_peer("mice", data, IMPUTATIONS, SEED)[1])


def smcfcs(data: pd.DataFrame) -> Seconds:
    return Seconds(run_peer("smcfcs", data, IMPUTATIONS, SEED, "lm y ~ x + z + w + x:z")[1])


def iterative_imputer(data: pd.DataFrame) -> Any:
    from sklearn.experimental import enable_iterative_imputer  # noqa: F401
    from sklearn.impute import IterativeImputer

    return IterativeImputer().fit(data)


def statsmodels(model: str, formula: str, imputed: Any, **options: Any) -> list[Any]:
    import statsmodels.formula.api as models

    return [getattr(models, model)(formula, frame).fit(**options) for frame in imputed]


def multinomial(terms: str, imputed: Any) -> list[Any]:
    frames = (frame.assign(code=np.unique_inverse(frame["choice"])[1]) for frame in imputed)
    return statsmodels("mnlogit", f"code ~ {terms}", frames, disp=False)


def margins(formula: str, imputed: Any) -> list[Any]:
    return [fit.get_margeff() for fit in statsmodels("logit", formula, imputed, disp=False)]


def cox(terms: str, imputed: Any) -> list[Any]:
    from lifelines import CoxPHFitter

    return [CoxPHFitter().fit(frame, "time", "died", formula=terms) for frame in imputed]


def mixed_model(trial: pd.DataFrame) -> Any:
    """A random intercept and slope, the nearest that statsmodels has to a free covariance."""
    import statsmodels.formula.api as models

    formula = "y ~ C(visit) * (arm + base + age)"
    return models.mixedlm(formula, trial.dropna(), groups="subject", re_formula="visit").fit()
