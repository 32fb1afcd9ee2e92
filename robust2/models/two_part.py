"""A model for an outcome with many zeros: whether it is positive, and how large it is if so."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import boxcox, inv_boxcox

from robust2.common.arrays import Floats
from robust2.common.errors import InputError
from robust2.inputs.outcomes import Outcome
from robust2.models import box_cox
from robust2.models.linear import fit_constant
from robust2.models.tasks import Fitted, Model, Task

# Below 0 the restored outcome would have no mean.
_POWERS = np.arange(21) / 10
_RESIDUAL_GROUPS = 200  # whose means stand for all the residuals
_CURVE_POINTS = 400  # between which the mean outcome is interpolated


@dataclass(frozen=True)
class Transformation:
    """The Box-Cox scale of the positive outcomes, and what their model leaves unexplained."""

    power: float
    unit: float  # their geometric mean, which keeps the scale alike from one power to another
    least: float  # the smallest of them
    residuals: Floats  # equally likely values

    def restore(self, values: Floats) -> Floats:
        """Undo the transformation. Nothing comes out below `least`."""
        floor = boxcox(self.least / self.unit, self.power)
        return self.unit * inv_boxcox(np.maximum(values, floor), self.power)

    def expected(self, predictions: Floats) -> Floats:
        """The mean outcome at transformed predictions, by smearing: an average over residuals."""
        if predictions.size == 0:
            return predictions
        points = np.linspace(predictions.min(), predictions.max(), _CURVE_POINTS)
        curve = self.restore(points[:, None] + self.residuals).mean(axis=1)
        return np.interp(predictions, points, curve)


@dataclass(frozen=True, kw_only=True)
class TwoPart(Fitted):
    chance: Fitted  # that the outcome is positive
    size: Fitted  # of a positive outcome, transformed
    scale: Transformation

    def only(self, draw: int) -> "TwoPart":
        return replace(super().only(draw), chance=self.chance.only(draw), size=self.size.only(draw))

    def part(self, rows: slice) -> "TwoPart":
        return replace(super().part(rows), chance=self.chance.part(rows), size=self.size.part(rows))

    def with_noise(self, draw: int, rng: np.random.Generator) -> Floats:
        residuals = self.scale.residuals
        count = len(self.mean)
        noise = rng.choice(residuals, count) * self.sigma[draw] / (residuals.std() or 1.0)
        positive = rng.random(count) < self.chance.draws[draw]
        return np.where(positive, self.scale.restore(self.size.draws[draw] + noise), 0.0)


def check_outcome(outcome: Outcome, weights: Floats) -> None:
    seen = outcome.values[outcome.observed & (weights > 0)]
    if outcome.codes is not None:
        fault = "has only two values"
    elif seen.min() != 0:
        fault = "has negative values" if seen.min() < 0 else "is never 0"
    elif seen.max() == 0:
        fault = "is always 0"
    else:
        return
    raise InputError(
        f"two_part is for an outcome that is 0 or a positive amount, but {outcome.name!r} {fault}."
    )


def fit_two_part(model: Model, task: Task, earlier: Fitted | None) -> Fitted:
    """Both parts use `model`. Their chains continue from `earlier`, if the task is a warm one."""
    positive = (task.weights > 0) & (task.y > 0)
    if not positive.any():  # a resample can hold none
        return fit_constant(task)
    start = earlier.chance.state if task.start and isinstance(earlier, TwoPart) else None
    first = replace(task, y=positive.astype(float), binary=True, start=start)
    second = replace(task, weights=np.where(positive, task.weights, 0), make_rng=lambda: first.rng)

    y = task.y[positive]
    weights = task.weights[positive]
    power = box_cox.best_power(task.x[positive], y, weights, _POWERS)
    unit = float(np.exp(np.average(np.log(y), weights=weights)))
    transformed = boxcox(np.where(positive, task.y / unit, 1.0), power)
    chance = model(first)
    size = model(replace(second, y=transformed))

    residuals = _equally_likely((transformed - size.mean)[positive], weights)
    scale = Transformation(power, unit, float(y.min()), residuals)
    return TwoPart(
        mean=chance.mean * scale.expected(size.mean),
        draws=chance.draws * scale.expected(size.draws) if task.keep else size.draws,
        sigma=size.sigma,
        state=size.state,
        note=chance.note or size.note,
        chance=chance,
        size=size,
        scale=scale,
    )


def _equally_likely(values: Floats, weights: Floats) -> Floats:
    """The means of equally weighted slices of the sorted values."""
    order = np.argsort(values)
    shares = np.pad(np.cumsum(weights[order]), (1, 0)) / weights.sum()
    totals = np.pad(np.cumsum((weights * values)[order]), (1, 0)) / weights.sum()
    edges = np.linspace(0, 1, _RESIDUAL_GROUPS + 1)
    return np.diff(np.interp(edges, shares, totals)) * _RESIDUAL_GROUPS
