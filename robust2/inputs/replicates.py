"""Replicate weights, which a public survey file gives in place of its clusters and strata."""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError, check_between, check_choice, listed, listing
from robust2.common.settings import SCALES, Settings
from robust2.common.spreads import Spread
from robust2.inputs.columns import find_column, is_numeric, refuse_rows, to_floats

_SYNONYMS = {"jackknife": "jk1", "successive-difference": "sdr"}
_USUAL_STEM = re.compile(r".*(rep\w*w|w\w*rep|brr|jkn?w|jack|boot|bsw|fay).*|rep|rw|jk|pwgtp|wgtp")
_LEAST_ALIKE = 4
RANK_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Replicates:
    """An estimate's variance is the sum of `scales` times its replicates' squared deviations."""

    kind: str
    multiples: Floats  # of the rows' weights: (replicates, rows)
    scales: Floats
    mse: bool  # whether deviations are from the estimate, and not from the replicates' mean
    degrees_of_freedom: int

    def clusters(self) -> Ints | None:
        """Rows whose weights rise and fall together are one cluster. None if few rows do."""
        departures = self.multiples - 1
        least = abs(departures.min()) / 2  # calibration moves every weight a little
        moves = np.vstack([departures > least, departures < -least])
        patterns, codes = np.unique(np.packbits(moves, axis=0).T, axis=0, return_inverse=True)
        are_shared = 1 < len(patterns) <= len(codes) / 2
        # Successive differences pair neighbouring rows, and have no clusters.
        return codes.ravel() if are_shared and self.kind != "sdr" else None

    def spread(self, replicates: Floats, estimates: Floats) -> Spread:
        """From values shaped (replicates, quantities). Any that is undefined is left out."""
        used = self.scales > 0
        replicates = replicates[used]
        centres = estimates if self.mse else np.nanmean(replicates, axis=0)
        return Spread(np.nan_to_num(replicates - centres), self.scales[used])


def replicate_names(frame: pd.DataFrame, given: object, taken: set[Hashable]) -> list[Hashable]:
    """The columns in a list, or those that a pattern matches with or without a number after it."""
    if given is None:
        return []
    if isinstance(given, str):
        try:
            pattern = re.compile(rf"(?:{given})[_. ]?\d*", re.IGNORECASE)
        except re.error as error:
            raise InputError(f"replicate_weights={given!r} is no pattern: {error}.") from None
        names = [name for name in frame if pattern.fullmatch(str(name)) and name not in taken]
        names = [name for name in names if not _heads_family(frame, name, names, taken)]
    else:
        names = [find_column(frame, name, "replicate weight").name for name in listed(given)]
    if clash := [name for name in names if name in taken or names.count(name) > 1]:
        raise InputError(f"The replicate weight {clash[0]!r} is repeated, or has another role.")
    if len(names) < 2:
        raise InputError(
            f"replicate_weights must name at least two columns, but {given!r} names {len(names)}."
        )
    return names


def _heads_family(
    frame: pd.DataFrame, name: Hashable, names: list[Hashable], taken: set[Hashable]
) -> bool:
    """Whether it is no replicate: REPWTP beside REPWTP1, or REPWT0 that copies the weights."""
    if re.search(r"\D0+$", str(name)):
        return any(frame[name].equals(frame[other]) for other in taken if other in frame)
    first = re.compile(rf"{re.escape(str(name))}(?<!\d)[_ ]?0*1", re.IGNORECASE)
    return any(first.fullmatch(str(other)) for other in names)


def read_replicates(
    columns: Sequence[pd.Series], weights: Floats, settings: Settings, complete: bool
) -> tuple[Replicates, list[str]]:
    """`weights` are as the file gives them. `complete` says that no model will be fitted."""
    kind, scales = _read_scales(settings, len(columns))
    values = np.array([read_weights(column, "replicate weight") for column in columns])
    for column, stray in zip(columns, (values != 0) & (weights == 0), strict=True):
        fault = f"The replicate weight {column.name!r} is not 0, though the weight is 0,"
        refuse_rows(column, stray, fault)
    if not 0.5 < (ratio := values.mean() / weights.mean()) < 2:
        raise InputError(
            f"The replicate weights average {ratio:.3g} times the weights. Give the full sample's "
            "column as `weights`; if the replicates are factors, multiply them by it first."
        )
    multiples = np.divide(values, weights, out=np.ones_like(values), where=weights > 0)
    if settings.replicate_scale is None:
        _check_type(kind, multiples, scales[0])
    notes = []
    if not complete and (negative := np.sum(multiples < 0)):
        notes.append(f"{negative:,} negative replicate weights were set to 0 for the models.")
        multiples = multiples.clip(0)
    freedom = int(np.linalg.matrix_rank(values, rtol=RANK_TOLERANCE)) - 1
    if freedom < 1:
        raise InputError("The replicate weights are all alike, so they show no sampling error.")
    return Replicates(kind, multiples, scales, settings.replicate_mse, freedom), notes


def read_weights(column: pd.Series, role: str, advice: str = "") -> Floats:
    """The full sample's, or a replicate's. The `advice` is for rows in which it is missing."""
    title = f"The {role} {column.name!r}"
    if not is_numeric(column):
        raise InputError(f"{title} must be numbers.")
    values = to_floats(column)
    refuse_rows(column, np.isnan(values), f"{title} is missing", advice)
    if not values.any():
        raise InputError(f"{title} is all zero.")
    return values


def _read_scales(settings: Settings, count: int) -> tuple[str, Floats]:
    given = settings.replicate_type
    scale = settings.replicate_scale
    if given is None and scale is None:
        raise InputError(
            f"Replicate weights need a replicate_type, one of {listing(SCALES, len(SCALES))}. "
            "The survey's documentation says which."
        )
    kind = str(given or "other").lower()
    check_choice("replicate_type", kind := _SYNONYMS.get(kind, kind), SCALES)
    if (kind == "fay" and scale is None) != (settings.fay is not None):
        raise InputError('replicate_type="fay" and its coefficient, such as fay=0.5, go together.')
    if scale is not None:
        scales = listed(scale)
        valid = all(isinstance(value, Real) and 0 <= float(value) < np.inf for value in scales)
        if not (valid and any(scales) and len(scales) in (1, count)):
            raise InputError(
                f"replicate_scale must be a positive number, or one for each of the {count} "
                "replicates."
            )
        return kind, np.full(count, scales, np.float64)
    if (rule := SCALES[kind]) is None:
        raise InputError(
            f"replicate_type={kind!r} needs replicate_scale: what each replicate's squared "
            "deviation is multiplied by. For a jackknife, (n - 1) / n in a stratum of n clusters."
        )
    if settings.fay not in (0, None):
        check_between("fay", settings.fay, 0, 1)
    return kind, np.full(count, rule(count) / (1 - (settings.fay or 0)) ** 2)


def _check_type(kind: str, multiples: Floats, scale: float) -> None:
    """The wrong type can halve or double a standard error."""
    if kind == "brr" and np.mean(multiples == 0) < 0.1:
        seen = 'are seldom 0, as with replicate_type="fay"'
    elif kind == "jk1" and np.mean(multiples == 1) > 0.45:
        seen = 'leave many weights unchanged, as with replicate_type="jkn" or "jk2"'
    elif kind == "jk2" and _complementary(multiples):
        seen = (
            "come in complementary pairs, as in TIMSS and PIRLS since 2015. Without "
            "replicate_scale=0.5, standard errors are then 1.41 times too large"
        )
    else:
        return
    raise InputError(
        f"These are given as {kind} replicates, but they {seen}. Check the type. If it is right, "
        f"add replicate_scale={scale:.6g}."
    )


def _complementary(multiples: Floats) -> bool:
    """Whether most replicates have a twin that moves each weight as far the other way."""
    moves = multiples - 1
    products = moves @ moves.T
    sizes = products.diagonal()
    twinned = products.min(axis=1) < -0.9 * sizes  # not -1: weights are rounded, or raked again
    return bool(twinned.sum() > np.count_nonzero(sizes) / 2)


def ask_of_replicates(
    frame: pd.DataFrame, weights: Floats | None, taken: set[Hashable], as_is: set[Hashable]
) -> list[str]:
    """A question, if numbered columns average to the weights or are named as replicates are."""
    families = defaultdict(list)
    for name in frame:
        if name not in taken and (parts := re.fullmatch(r"(.*?)[_. ]?\d+", str(name).lower())):
            families[parts[1]].append(name)
    for stem, names in families.items():
        if len(names) < _LEAST_ALIKE or as_is.intersection(names):
            continue
        if any(frame[name].dtype.kind not in "iuf" or frame[name].hasnans for name in names):
            continue
        if _USUAL_STEM.fullmatch(stem) or (weights is not None and _follow(frame[names], weights)):
            return [
                f"The columns {listing(names, 2)} look like replicate weights. If they are, give "
                f"replicate_weights={re.escape(stem)!r} and the replicate_type that the survey's "
                f"documentation names. If not, give as_is={names[:1]!r}."
            ]
    return []


def _follow(columns: pd.DataFrame, weights: Floats) -> bool:
    """Whether each row's mean is near its weight: nearer than any constant is, or within 2%."""
    means = columns.to_numpy(np.float64).mean(axis=1)
    spread = np.abs(weights - np.median(weights)).mean()
    return bool(np.abs(means - weights).mean() < max(0.7 * spread, 0.02 * weights.mean()))
