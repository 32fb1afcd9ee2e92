"""The estimators: each is a propensity model, an outcome model, and a rule that combines them.

A rule gives every row a value, and the estimate is the weighted mean of those values.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from robust2.common.arrays import Bools, Floats
from robust2.common.errors import check_choice
from robust2.inputs.samples import Matrix, Sample
from robust2.models.additive import fit_additive
from robust2.models.calibration import fit_calibrated
from robust2.models.halves import MANY_ROWS
from robust2.models.linear import fit_constant, fit_regression
from robust2.models.sloped import fit_sloped
from robust2.models.spline import fit_spline
from robust2.models.tasks import Model
from robust2.models.trees import fit_trees, fit_trees_briefly

Rule = Callable[[Floats, Bools, Floats, Floats], Floats]


def fill(y: Floats, observed: Bools, mean: Floats, score: Floats) -> Floats:
    """Impute: y where it is observed, and m elsewhere."""
    return np.where(observed, y, mean)


def augment(y: Floats, observed: Bools, mean: Floats, score: Floats) -> Floats:
    """m + R (y - m) / Z. Z can be 0 for a respondent only if that row has no weight."""
    return mean + np.divide(y - mean, score, out=np.zeros(len(y)), where=observed & (score > 0))


@dataclass(frozen=True)
class Learner:
    """A model, and what the rest of the package may need to know of it."""

    fit: Model
    constant: bool = False  # it sees no covariate, and has no posterior
    trees: bool = False  # it runs a chain, on a formula's columns and not on its terms
    slopes: bool = False  # its trees continue a trend. They have only the default backend
    pools: bool = False  # it is fitted to several regressions' predictions
    joint: bool = False  # it can fit both arms at once, given a task's `arm`


CONSTANT = Learner(fit_constant, constant=True)
REGRESSION = Learner(fit_regression)
SPLINE = Learner(fit_spline)
ADDITIVE = Learner(fit_additive)
CALIBRATION = Learner(fit_calibrated, pools=True)
TREES = Learner(fit_trees, trees=True)
BRIEF_TREES = Learner(fit_trees_briefly, trees=True)
SLOPED = Learner(fit_sloped, trees=True, slopes=True, joint=True)


@dataclass(frozen=True)
class Estimator:
    title: str
    propensity: Learner | None
    outcome: Learner
    rule: Rule
    inference: str = "bootstrap"  # unless the user names one


# With `fill`, the propensity is an input of the outcome model. Complete cases are `augment` with
# two constants, which gives their mean its usual standard error.
ESTIMATORS = {
    "complete_case": Estimator("Complete cases", CONSTANT, CONSTANT, augment),
    "mlr": Estimator("MLR", None, REGRESSION, fill),
    "pspp": Estimator("PSPP", REGRESSION, SPLINE, fill),
    "aipwt": Estimator("AIPWT", REGRESSION, REGRESSION, augment),
    "psbpp": Estimator("PSBPP", TREES, SPLINE, fill),
    "aipwt_bart": Estimator("AIPWT with BART", TREES, TREES, augment),
    "bart": Estimator("BART", None, TREES, fill),
    "bartps": Estimator("BARTps", TREES, TREES, fill),
    "bartps_sloped": Estimator("BARTps with slopes", TREES, SLOPED, fill, "posterior"),
    "additive": Estimator("Additive model", None, ADDITIVE, fill),
    # Its weights balance m, so augmenting gives the respondents' weighted mean.
    "multiply_robust": Estimator("Multiply robust", CALIBRATION, REGRESSION, augment),
}
PAPER_METHODS = ("complete_case", "mlr", "pspp", "aipwt", "psbpp", "aipwt_bart", "bart", "bartps")


@dataclass(frozen=True)
class Job:
    """One model on one set of columns. Equal jobs are fitted once."""

    model: Learner
    matrix: Matrix
    propensity: "Job | None" = None  # where the model takes a propensity as input
    pooled: tuple[tuple["Job", ...], ...] = ()  # propensity and outcome jobs whose fits it takes


@dataclass(frozen=True)
class Recipe:
    """An estimator, with the columns that its models see."""

    method: str
    propensity: Job | None
    outcome: Job
    rule: Rule
    formulas: tuple[str | None, str | None] = field(compare=False)

    @property
    def fills(self) -> bool:
        return self.rule is fill

    @property
    def inference(self) -> str:
        return ESTIMATORS[self.method].inference

    @property
    def jobs(self) -> list[Job]:
        return [job for job in (self.propensity, self.outcome) if job]

    @property
    def has_trees(self) -> bool:
        return any(job.model.trees for job in self.jobs)

    @property
    def covariates(self) -> frozenset[Hashable]:
        return frozenset(name for job in self.jobs for name in job.matrix.covariates)

    def on(self, sample: Sample) -> "Recipe":
        return make_recipe(sample, self.method, *self.formulas)


def make_recipe(
    sample: Sample, method: str, propensity: str | None = None, mean: str | None = None
) -> Recipe:
    """A formula that is not given here is that of the table's settings."""
    check_choice("method", method, ESTIMATORS)
    estimator = ESTIMATORS[method]
    if estimator.outcome.slopes and len(sample) > MANY_ROWS:  # on fewer, methods share the fit
        estimator = replace(estimator, propensity=BRIEF_TREES)
    settings = sample.table.settings
    propensity = settings.propensity if propensity is None else propensity
    mean = settings.mean if mean is None else mean

    def matrix(model: Learner | None, formula: str | None, role: str) -> Matrix:
        if model is None or model.constant:
            if formula is not None:  # unused, but a mistake in it should not pass unseen
                sample.matrix(formula, role, main_effects=False)
            return sample.no_columns
        return sample.matrix(formula, role, main_effects=model.trees)

    columns = matrix(estimator.propensity, propensity, "propensity")
    response = Job(estimator.propensity, columns) if estimator.propensity else None
    if response and response.model.pools:
        pairs = _pair(sample, propensity, "propensity"), _pair(sample, mean, "mean")
        response = replace(response, pooled=pairs)
    score = response if estimator.rule is fill else None
    outcome = Job(estimator.outcome, matrix(estimator.outcome, mean, "mean"), score)
    return Recipe(method, response, outcome, estimator.rule, (propensity, mean))


def checking_propensity(sample: Sample, recipe: Recipe, model: Learner) -> Job:
    """A propensity by which to judge overlap: the recipe's own, or else one of this `model`."""
    if (job := recipe.propensity) and not (job.model.constant or job.model.pools):
        return job
    return Job(model, sample.matrix(recipe.formulas[0], "propensity", model.trees))


def _pair(sample: Sample, formula: str | None, role: str) -> tuple[Job, ...]:
    """Regressions on the main effects, and on the formula or, if it adds nothing, on squares."""
    main = sample.matrix(formula, role, main_effects=True)
    terms = sample.matrix(formula, role, main_effects=False)
    rank = np.linalg.matrix_rank
    if formula is None or rank(np.hstack([main.values, terms.values])) == rank(main.values):
        terms = Matrix(main.values**2, main.covariates)
    return Job(REGRESSION, main), Job(REGRESSION, terms)


def count_tree_fits(
    recipes: Sequence[Recipe], resamples: int, propensity_draws: int = 0, parts: int = 1
) -> int:
    responses = {r.propensity for r in recipes if r.propensity and r.propensity.model.trees}
    outcomes = {r.outcome for r in recipes if r.outcome.model.trees}
    redrawn = sum(job.propensity is not None for job in outcomes)
    per_sample = len(responses) + parts * len(outcomes)
    return per_sample * (1 + resamples) + parts * redrawn * propensity_draws
