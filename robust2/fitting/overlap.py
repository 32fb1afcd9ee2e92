"""Whether the rows with a missing outcome have respondents like them, and what is to blame."""

from collections.abc import Hashable
from operator import itemgetter

import numpy as np
import pandas as pd

from robust2.common.arrays import Bools
from robust2.common.errors import Note, warn
from robust2.fitting.estimators import Job
from robust2.fitting.fits import Fits
from robust2.inputs.covariates import Covariate

SCARCE = 0.05  # a propensity below this leaves under one respondent for every 19 missing rows
TOLERATED = 0.1  # the share of the missing rows that may have one
ADVICE = "report `sensitivity`, or keep to the population that has respondents"
_BINS = 10  # into which a number is cut, to say where respondents are scarce


def check_overlap(fits: Fits, job: Job | None) -> list[Note]:
    """Warn of poor overlap, and return the warning as a note."""
    if job is None or fits.complete or not job.matrix.covariates:
        return []
    scarce = fits.propensity(job).mean < SCARCE
    missing = fits.weights * ~fits.observed
    if missing @ scarce <= TOLERATED * missing.sum():
        return []
    share = missing @ scarce / missing.sum()
    text = f"Poor overlap: {share:.0%} of the missing rows have a propensity below {SCARCE}, so "
    text += "their outcomes are extrapolated."
    advice = f"To allow for it, {ADVICE}."
    if scarce.all():
        return [warn(Note("poor_overlap", f"{text} Few outcomes are observed anywhere. {advice}"))]

    suspects = [_suspect(fits, name, scarce) for name in job.matrix.covariates]
    _, name, level, observed = min(suspects, key=itemgetter(0))
    text += f" The covariate most responsible is {name!r}: where it is {level!r}, "
    text += f"{observed.sum():,} of {observed.size:,} are observed. {advice}"
    return [warn(Note("poor_overlap", text, name))]


def _suspect(fits: Fits, name: Hashable, scarce: Bools) -> tuple[float, Hashable, str, Bools]:
    """An analysis of variance of which rows are `scarce`, by one covariate's groups.

    Returns its residual mean square, the name, the worst group, and who is observed in that.
    """
    groups = _groups(fits.sample.covariate(name))
    totals = np.bincount(groups.codes, fits.weights)
    scarce_totals = np.bincount(groups.codes, fits.weights * scarce)
    shares = scarce_totals / np.where(totals, totals, 1)
    squares = np.dot(scarce_totals, 1 - shares)
    df = max(scarce.size - groups.unique().size, 1)
    worst = np.argmax(scarce_totals * shares)
    return squares / df, name, str(groups.categories[worst]), fits.observed[groups.codes == worst]


def _groups(covariate: Covariate) -> pd.Categorical:
    """Its levels, or its tenths."""
    values = covariate.values
    if not isinstance(values, np.ndarray):
        return values
    if np.unique(values[~covariate.gaps]).size <= _BINS:
        groups = pd.Categorical(values).rename_categories("{:.15g}".format)
    else:
        groups = pd.qcut(values, _BINS, duplicates="drop")
        groups = groups.rename_categories("{0.left:.15g} to {0.right:.15g}".format)
    groups = groups.add_categories(["(not recorded)"])
    groups[covariate.gaps] = "(not recorded)"
    return groups
