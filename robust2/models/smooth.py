"""A smooth surface with BART on what it leaves.

Trees predict a constant beyond their last respondent. A line and a Gaussian process carry the
trend into that region, and the trees add the jumps and the propensity's effect.
"""

from dataclasses import dataclass, replace

import numpy as np

from robust2.arrays import Floats
from robust2.models.kernels import Kernel, fit_lengths, make_kernel
from robust2.models.ridge import Ridge, fit_ridge
from robust2.models.tasks import Fitted, Task
from robust2.models.trees import fit_trees
from robust2.models.warps import Warp, fit_warp

_TUNING_ROWS = 300  # respondents that choose the length scales; the cost grows as the cube
_LANDMARK_ROWS = 3000  # rows among which the landmarks are chosen
_SWEEPS_PER_DRAW = 30
_STEPS_PER_SD = 64


@dataclass(frozen=True)
class Surface:
    """The shape of the smooth part. A warm start keeps it, and refits all else."""

    warp: Warp
    kernel: Kernel


def fit_smooth_trees(task: Task) -> Fitted:
    """A probability is bounded and cannot run away, so a binary outcome gets the trees alone."""
    if task.binary or task.x.shape[1] == 0 or np.ptp(task.y[task.train]) == 0:
        return fit_trees(task)
    surface = task.surface if isinstance(task.surface, Surface) else _fit_surface(task)
    warped = surface.warp(task.x)
    data = task.y, task.weights, task.train
    line, curve = fit_ridge([warped], *data), fit_ridge([warped, surface.kernel(warped)], *data)
    share = _curve_share(line, curve, task)
    base = line.mean + share * (curve.mean - line.mean)
    adapts = task.settings.backend == "numba" and not task.tracing
    trees = _trees_over(replace(task, keep=0 if adapts else task.keep), base)
    fitted = replace(trees, surface=surface)
    if not (adapts and task.keep):
        return fitted

    # Each draw takes a surface from its posterior, and lets the trees adapt to it. Adding
    # independent draws of the two would count the noise in y twice.
    short = replace(task.settings, warm_burn=_SWEEPS_PER_DRAW, warm_draws=1)
    drawn = [trees]
    errors = share * curve.errors(task.rng, task.keep)
    for error in errors + (1 - share) * line.errors(task.rng, task.keep):
        step = replace(task, keep=1, start=drawn[-1].state, settings=short)
        drawn.append(_trees_over(step, base + error))
    draws, sigma = (np.concatenate([getattr(d, n) for d in drawn[1:]]) for n in ("draws", "sigma"))
    return replace(fitted, draws=draws, sigma=sigma)


def _curve_share(line: Ridge, curve: Ridge, task: Task) -> float:
    """The mix of the two that best predicts each respondent from the others.

    A curve that bends to reach one outlier, and shoots past it, predicts no one else.
    """
    first, second = (
        fit.left_out_residuals(task.y, task.weights, task.train) for fit in (line, curve)
    )
    gain = task.weights[task.train] * (first - second)
    size = gain @ (first - second)
    return float(np.clip(gain @ first / size, 0, 1)) if size > 0 else 0.0


def _fit_surface(task: Task) -> Surface:
    warp = fit_warp(task.x)
    warped = warp(task.x)
    residuals = task.y - fit_ridge([warped], task.y, task.weights, task.train).mean
    tuning = task.rng.permutation(np.flatnonzero(task.train))[:_TUNING_ROWS]
    lengths = fit_lengths(warped[tuning], residuals[tuning], task.weights[tuning])
    candidates = task.rng.permutation(len(warped))[:_LANDMARK_ROWS]
    return Surface(warp, make_kernel(warped[candidates], lengths))


def _trees_over(task: Task, base: Floats) -> Fitted:
    residuals, train = task.y - base, task.train
    # Rounded, because the last digits depend on the CPU's linear algebra and would alter the chain.
    step = max(residuals[train].std(), 1e-4 * task.y[train].std()) / _STEPS_PER_SD
    trees = fit_trees(replace(task, y=step * np.rint(residuals / step)))
    return replace(trees, mean=base + trees.mean, draws=base + trees.draws)
