"""The claims in the paper's prose, each tested against a study's results.

A test gives a margin, which is positive if the claim is true, and the margin's Monte Carlo error.
Methods are compared on the same data sets, so that error is small.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from robust2.reports.labels import briefly, label
from robust2.reports.simulations import FILLING, errors, summarise
from robust2.studies.experiments import BEFORE_DELETION
from robust2.studies.stores import Study
from robust2.studies.summaries import rmse_ratio

CLEAR = 2  # Monte Carlo errors
LITTLE = 1.1  # an RMSE ratio up to which little efficiency is lost
SIMILAR = 0.25  # of an RMSE: a change in bias up to which results are similar
_LINEAR = ["linear"]
_QUADRATIC = ["quadratic"]
_KANG_SCHAFER = ["kang_schafer"]
_INTERACTIONS = [*_LINEAR, *_QUADRATIC]
_ALL = [*_INTERACTIONS, *_KANG_SCHAFER]


@dataclass(frozen=True)
class Finding:
    evidence: str
    margin: float
    error: float

    @property
    def verdict(self) -> str:
        if abs(self.margin) <= CLEAR * self.error:
            return "too close to call"
        return "holds" if self.margin > 0 else "fails"


def _beats(
    study: Study,
    scenario: str,
    method: str,
    rival: str | None = None,
    situation: str = "both_wrong",
    bound: float = 1,
) -> Finding:
    """That the ratio of RMSEs is under `bound`. Without a `rival`, against the best other one."""
    error_by_method = errors(study, scenario)[situation]
    rival = rival or np.square(_rivals(error_by_method, method)).mean().idxmin()
    ratio, error = rmse_ratio(error_by_method[method], error_by_method[rival])
    evidence = f"RMSE of {label(method)} over {label(rival)}: {ratio:.2f} ({error:.2f})"
    return Finding(evidence, bound - ratio, error)


def _rivals(by_method: pd.DataFrame, method: str) -> pd.DataFrame:
    return by_method.drop(columns=[BEFORE_DELETION, method])


def _bias_gap(lesser: pd.Series, greater: pd.Series, names: tuple[str, str]) -> Finding:
    less = lesser.mean()
    more = greater.mean()
    gaps = greater * np.sign(more) - lesser * np.sign(less)
    first, second = names
    return Finding(f"Bias {less:z.2f} {first}, {more:z.2f} {second}", gaps.mean(), gaps.sem())


def _less_biased(study: Study, scenario: str, method: str, rival: str | None = None) -> Finding:
    wrong = errors(study, scenario)["both_wrong"]
    rival = rival or _rivals(wrong, method).mean().abs().idxmin()
    return _bias_gap(wrong[method], wrong[rival], (f"for {label(method)}", f"for {label(rival)}"))


def _draw_adds_bias(study: Study, scenario: str, method: str) -> Finding:
    fixed = errors(study, scenario, inference="mi_mean")["both_wrong", method]
    drawn = errors(study, scenario, inference="mi_draw")["both_wrong", method]
    return _bias_gap(fixed, drawn, ("at the mean", "with draws"))


def _imputation_is_similar(study: Study, scenario: str) -> Finding:
    resampled = errors(study, scenario)
    imputed = errors(study, scenario, inference="mi_mean")
    gaps = (imputed - resampled) / np.sqrt(np.square(resampled).mean())
    sizes = gaps.mean().abs().loc[:, FILLING]
    situation, method = worst = sizes.idxmax()
    most = sizes[worst]
    where = f"{label(method)}, {label(situation).lower()}"
    evidence = f"Bias moves by at most {most:.2f} RMSE ({where})"
    return Finding(evidence, SIMILAR - most, gaps[worst].sem())


def _coverage_gap_error(first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
    """From the pooled rate: a coverage of 0 or 100 would otherwise seem to have no error."""
    one, other = (table.eval("data_sets - failed") for table in (first, second))
    pooled = (one * first["coverage"] + other * second["coverage"]) / (one + other)
    return (pooled * (100 - pooled) * (1 / one + 1 / other)) ** 0.5


def _improves_with_n(study: Study, scenario: str, measure: str) -> Finding:
    """For the estimators that use covariates. The margin is that of the least favourable case."""
    small, large = (
        summarise(study, scenario, n).drop(["before_deletion", "complete_case"], level="method")
        for n in (500, 5000)
    )
    gain = small[measure] - large[measure]
    error = np.hypot(small[f"{measure}_error"], large[f"{measure}_error"])
    if measure == "coverage":  # only a shortfall counts
        gain = large[measure].clip(upper=95) - small[measure].clip(upper=95)
        error = _coverage_gap_error(small, large)
    # Over so many cases the worst would often pass two errors by chance, so these are widened.
    error = 1.5 * error + 1e-9
    situation, method = worst = (gain / error).idxmin()
    figures = " to ".join(briefly(table.loc[worst, measure]) for table in (small, large))
    evidence = f"Least favourable: {label(method)}, {label(situation).lower()}, from {figures}"
    return Finding(evidence, gain[worst], error[worst])


# For each: the scenarios of which it is made, its test, and what that test compares.
CLAIMS: dict[str, tuple[list[str], Callable[..., Finding], list[Any]]] = {
    "With an interaction left out of both models, PSBPP has the least bias": (
        _QUADRATIC,
        _less_biased,
        ["psbpp"],
    ),
    "With an interaction left out of both models, PSBPP has the least RMSE": (
        _QUADRATIC,
        _beats,
        ["psbpp"],
    ),
    "With both models wrong, PSBPP beats AIPWT with BART": (
        _INTERACTIONS,
        _beats,
        ["psbpp", "aipwt_bart"],
    ),
    "With both models wrong, BARTps beats PSBPP": (_KANG_SCHAFER, _beats, ["bartps", "psbpp"]),
    "With both models wrong, BARTps has the least RMSE": (_KANG_SCHAFER, _beats, ["bartps"]),
    "With both models wrong, BART improves PSPP": (_ALL, _beats, ["psbpp", "pspp"]),
    "With both models wrong, complete cases beat AIPWT": (
        _KANG_SCHAFER,
        _beats,
        ["complete_case", "aipwt"],
    ),
    "With only the propensity right, PSPP beats AIPWT": (
        _LINEAR,
        _beats,
        ["pspp", "aipwt", "propensity_correct"],
    ),
    "Adding the propensity to BART lessens its bias": (_ALL, _less_biased, ["bartps", "bart"]),
    "With both models right, PSBPP loses little efficiency": (
        _ALL,
        _beats,
        ["psbpp", "aipwt", "both_correct", LITTLE],
    ),
    "With both models right, BARTps loses little efficiency": (
        _ALL,
        _beats,
        ["bartps", "aipwt", "both_correct", LITTLE],
    ),
    "Drawing the propensity adds bias to PSBPP": (_INTERACTIONS, _draw_adds_bias, ["psbpp"]),
    "Drawing the propensity adds bias to BARTps": (_INTERACTIONS, _draw_adds_bias, ["bartps"]),
    "Multiple imputation and the bootstrap give similar bias": (_ALL, _imputation_is_similar, []),
    "Every RMSE falls from n = 500 to 5,000": (_ALL, _improves_with_n, ["rmse"]),
    "Coverage improves from n = 500 to 5,000": (_INTERACTIONS, _improves_with_n, ["coverage"]),
}


def verdicts(study: Study, scenario: str) -> pd.DataFrame:
    """Each claim that the paper makes of a scenario.

    >>> from robust2.studies import load
    >>> list(verdicts(load("results/simulations"), "kang_schafer").columns)
    ['Claim', 'Verdict', 'Evidence']
    """
    rows = []
    for claim, (scenarios, test, compared) in CLAIMS.items():
        if scenario in scenarios:
            finding = test(study, scenario, *compared)
            rows.append((claim, finding.verdict, finding.evidence))
    return pd.DataFrame(rows, columns=["Claim", "Verdict", "Evidence"])


def overview(study: Study) -> pd.DataFrame:
    """The verdicts alone, with a column for each scenario.

    >>> from robust2.studies import load
    >>> list(overview(load("results/simulations")).columns)
    ['Claim', 'Linear', 'Quadratic', 'Kang-Schafer']
    """
    columns = {label(name): verdicts(study, name).set_index("Claim")["Verdict"] for name in _ALL}
    return pd.DataFrame(columns, list(CLAIMS)).fillna("").reset_index(names="Claim")
