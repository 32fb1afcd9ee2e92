"""A model of each visit given the history: a regression with trees on top, as in chained equations.

Gaps are filled visit after visit, so those before a subject's last visit must be filled first.
Under missing at random each subject also gets a doubly robust value (Bang and Robins, 2005).
The steps are those of "Sequential trees" in the book's "Our own methods".
"""

import numpy as np
from scipy.special import ndtr

from robust2.bart.layout import CUTS
from robust2.common.arrays import Floats, Ints
from robust2.imputing.chained.equations import CURVE_SLOPE, MAIN_SLOPE, Equation, Predictors, Size
from robust2.imputing.chained.variables import binary_scale, continuous_scale
from robust2.imputing.dropout.strategies import COPY, MAR, Course, Filled

SIZE = Size(trees=30, sweeps=8, tree_share=0.3)
BURN = 15  # calls of the sampler, before the first draw
REFRESH = 3  # the same, before a draw on a resample
STAYING_DRAWS = 20  # over which the chance of staying is averaged
LEAST_CHANCE = 0.05  # of staying so long, which caps a subject's weight at 20
_KNOTS = (0.1, 0.3, 0.5, 0.7, 0.9)  # quantiles
_REACH = 3.0  # standard deviations, over which trees may cut
_FEW_LEAVING = 5  # with fewer at a visit, all have the same chance of staying


class VisitModel:
    """Step 2: one visit's outcome, and the chance of staying for it, given what came before.

    The predictors are the arm, the covariates and the earlier visits. Trees cannot subtract, so the
    last change is a predictor too. It and the last value also get a broken line, in each arm.
    """

    def __init__(self, course: Course, y: Floats, visit: int, rng: np.random.Generator) -> None:
        """`y` is (subjects, visits): the standardised outcomes that it may learn from."""
        self.course = course
        self.visit = visit
        self.rng = rng
        self.outcome = y[:, visit]
        self.seen = course.seen[:, visit]
        self.at_risk = np.flatnonzero(course.seen[:, :visit].all(axis=1))
        self.baseline = _like_first_visit(course, y)

        recent = self._recent(y[self.at_risk], self.at_risk)
        self.centre = recent.mean(axis=0)
        self.spread = recent.std(axis=0).clip(1e-9)
        self.knots = np.quantile((recent - self.centre) / self.spread, _KNOTS, axis=0)

        self.predictors = self._predictors(np.nan_to_num(y), course.arm, np.arange(len(y)))
        scale = binary_scale(0.5) if course.codes else continuous_scale()
        self.equation = Equation(scale, SIZE, rng)

    def learn(self, subjects: Ints, calls: int) -> None:
        """Move on to a new posterior draw, given these subjects."""
        rows = subjects[self.seen[subjects]]
        y = self.outcome[rows]
        for _ in range(calls):
            if self.course.codes:
                self.equation.update(self.predictors, rows, 1 * (y > 0))
            else:
                means, _ = self.equation.learn(self.predictors, rows, y, y)
                residuals = y - means
                self.residuals = residuals - residuals.mean()

    def predict(self, y: Floats, arm: Ints, rows: Ints) -> Floats:
        """The mean, or a binary outcome's probit. `y` and `arm` are of the subjects in `rows`."""
        return self.equation.predict(self._predictors(y, arm, rows), np.arange(len(rows)))

    def chance_of_staying(self) -> Floats | float:
        """Of each subject who is at risk, having had every earlier visit."""
        stays = self.seen[self.at_risk]
        if np.sum(~stays) < _FEW_LEAVING:
            return stays.mean()
        equation = Equation(binary_scale(0.5), SIZE, self.rng)
        calls = range(BURN + STAYING_DRAWS)
        probits = [equation.update(self.predictors, self.at_risk, 1 * stays)[0] for _ in calls]
        return ndtr(probits[BURN:]).mean(axis=0)

    def _recent(self, y: Floats, rows: Ints) -> Floats:
        """(rows, 2): the last value and the last change, or as many of those as there are."""
        last_two = np.hstack([self.baseline[rows], y[:, : self.visit]])[:, -2:]
        return np.hstack([last_two[:, -1:], last_two[:, 1:] - last_two[:, :-1]])

    def _predictors(self, y: Floats, arm: Ints, rows: Ints) -> Predictors:
        """Each block is (predictors, rows)."""
        count = len(rows)
        intercept = np.ones((1, count))
        arms = np.eye(len(self.course.arms))[1:, arm] - 0.5
        covariates = self.course.covariates[rows].T
        earlier = y[:, : self.visit].T
        recent = ((self._recent(y, rows) - self.centre) / self.spread).T

        mains = np.concatenate([intercept, arms, covariates, earlier])
        bends = np.abs(recent - self.knots[..., None]).reshape(-1, count)
        by_arm = (arms[:, None] * np.concatenate([recent, bends])).reshape(-1, count)
        terms = np.ascontiguousarray(np.concatenate([mains, bends, by_arm]))
        used_terms = np.arange(len(terms))
        priors = np.where(used_terms < len(mains), MAIN_SLOPE, CURVE_SLOPE)

        # The trees cut a grid. They use the intercept's column only if there is no other.
        columns = np.concatenate([2 * _REACH * arms, covariates, earlier, recent[1:], intercept])
        bins = np.ascontiguousarray(np.rint(CUTS / 2 * (1 + columns.T / _REACH)).clip(0, CUTS))
        used_bins = np.arange(max(len(columns) - 1, 1))
        return Predictors(terms, bins, used_terms, priors, used_bins, cluster=rows[:0])


def _like_first_visit(course: Course, y: Floats) -> Floats:
    """(subjects, 1): the covariate, if any, that stands in for a visit before the first."""
    seen = course.seen[:, 0]
    first = y[seen, 0]
    slopes = (first - first.mean()) @ course.covariates[seen]
    best = np.argsort(-np.abs(slopes))[:1]
    return np.sign(slopes[best]) * course.covariates[:, best] * first.std()


class Sequential:
    """Outcomes are standardised alike at all visits, so that a change keeps its meaning."""

    def __init__(self, course: Course, rng: np.random.Generator) -> None:
        self.course = course
        self.rng = rng
        self.everyone = np.arange(len(course.y))
        self.centre = np.nanmean(course.learnt)
        self.spread = np.nanstd(course.learnt)
        self.y = self._standardised(course.y)
        learnt = self._standardised(course.learnt)
        self.models = [VisitModel(course, learnt, t, rng) for t in range(len(course.visits))]
        self._learn(self.everyone, BURN)

    def impute(self, count: int) -> Filled:
        """Each imputation has its own posterior draw."""
        course = self.course
        # Weights can make up for those who left only if they would have gone on like the others.
        is_mar = np.all(course.strategy == MAR) and np.array_equal(course.learnt, course.y, True)
        weights = self._ipw_weights() if is_mar else None
        imputations = np.empty((count, *self.y.shape))
        chances = np.zeros(len(self.y))  # of an event at the last visit
        augmented = np.zeros_like(self.y)
        for index in range(count):
            self._learn(self.everyone, 1)
            imputations[index] = y = self._draw()
            if course.codes:
                history = self._standardised(y)
                chances += ndtr(self.models[-1].predict(history, course.followed, self.everyone))
            if weights is not None:
                augmented += self._augmented(weights) / count
        expected = imputations.mean(axis=0)
        last = expected[:, -1]
        if course.codes:  # a share of the imputations could be 0, which no odds can shift
            predicted = np.interp(chances, [0, count], course.codes)
            last = np.where(np.isnan(course.y[:, -1]), predicted, last)
        return Filled(imputations, expected, last, augmented if is_mar else None)

    def refill(self, copies: Ints) -> Floats:
        """An imputation from a resample, which has so many copies of each subject.

        The chains move on from where they were.
        """
        self._learn(self.everyone.repeat(copies), REFRESH)
        return self._draw()

    def _learn(self, subjects: Ints, calls: int) -> None:
        for model in self.models:
            model.learn(subjects, calls)

    def _draw(self) -> Floats:
        """Step 3: one imputation. A subject is shifted onto the arm that it follows, and back."""
        course = self.course
        shifts: Floats | int = 0
        if not np.isin(course.strategy, [MAR, COPY]).all():
            by_arm = np.array([self._arm_means(arm) for arm in range(len(course.arms))])
            means = course.means(own=by_arm[course.arm, self.everyone], reference=by_arm[0])
            shifts = means - by_arm[course.followed, self.everyone]
        drawn = self._forward(self.y - shifts, course.followed, self.everyone) + shifts
        return np.where(np.isnan(course.y), self._restored(drawn), course.y)

    def _ipw_weights(self) -> Floats:
        """(subjects, visits): 1 over the chance of having stayed so long, and 0 after leaving."""
        chances = np.ones(self.y.shape)
        for model in self.models:
            chances[model.at_risk, model.visit] = model.chance_of_staying()
        return self.course.seen / chances.cumprod(axis=1).clip(LEAST_CHANCE)

    def _augmented(self, weights: Floats) -> Floats:
        """Step 5: each subject's doubly robust value at each visit t, under the current draw.

        It is w[t] y[t] + the sum over s < t of (w[s] - w[s + 1]) Q[s], where w is the weight, which
        starts at 1, and Q[s] is a forecast of visit t from the first s visits.
        """
        total = weights * np.nan_to_num(self.y)
        for known, fall in enumerate(-np.diff(weights, prepend=1).T):
            rows = np.flatnonzero(fall)
            history = self.y[rows]
            history[:, known:] = np.nan
            forecast = self._forward(history, self.course.arm[rows], rows)
            total[rows, known:] += fall[rows, None] * forecast[:, known:]
        return self._restored(total)

    def _arm_means(self, arm: int) -> Floats:
        """(subjects, visits), given the covariates alone: a plane through simulated paths.

        The paths come in mirrored pairs, whose noise mostly cancels.
        """
        normals = self.rng.standard_normal(self.y.shape)
        mirrored = np.vstack([normals, -normals])
        twice = np.tile(self.everyone, 2)
        in_arm = np.full_like(twice, arm)
        paths = self._forward(mirrored * np.nan, in_arm, twice, mirrored)
        x = self.course.design(np.full_like(self.everyone, arm))
        return x @ np.linalg.lstsq(x, np.mean(np.split(paths, 2), axis=0))[0]

    def _forward(self, y: Floats, arm: Ints, rows: Ints, normals: Floats | None = None) -> Floats:
        """Fill the gaps in `y`, visit after visit. `y` and `arm` are of the subjects in `rows`.

        The noise is resampled from the residuals, unless standard `normals` are given.
        """
        y = y.copy()
        for model in self.models:
            gaps = np.flatnonzero(np.isnan(y[:, model.visit]))
            if not gaps.size:
                continue
            means = model.predict(y[gaps], arm[gaps], rows[gaps])
            if self.course.codes:
                events = self.rng.random(gaps.size) < ndtr(means)
                values = self._standardised(np.take(self.course.codes, events))
            elif normals is None:
                values = means + self.rng.choice(model.residuals, gaps.size)
            else:
                values = means + model.equation.sigma * normals[gaps, model.visit]
            y[gaps, model.visit] = values
        return y

    def _standardised(self, y: Floats) -> Floats:
        return (y - self.centre) / self.spread

    def _restored(self, y: Floats) -> Floats:
        return self.centre + self.spread * y
