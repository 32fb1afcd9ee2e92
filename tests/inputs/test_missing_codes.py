"""Several codes for missing values in one column."""

import numpy as np
import pytest

from robust2.inputs.missing_codes import ask_of_codes


@pytest.mark.parametrize(
    ("low", "high", "codes"),
    [
        (1, 2, [7, 9]),
        (1, 5, [7, 9]),
        (1, 5, [8, 9]),
        (1, 4, [7, 8, 9]),
        (0, 10, [66, 77, 88, 99]),
        (0, 30, [97, 99]),
        (1, 3, [9, 99]),
        (100, 250, [7777, 9999]),
        (0, 9000, [77777, 99999]),
        (1, 5, [-99, -97]),
        (1, 5, [-2]),
        (1, 2, [8]),
        (18, 80, [99]),
    ],
)
def test_each_of_several_codes_is_named(low, high, codes):
    values = np.r_[np.random.default_rng(1).integers(low, high + 1, 400), np.repeat(codes, 8)]
    (question,) = ask_of_codes("y", values.astype(float))
    assert f"missing={codes}" in question


@pytest.mark.parametrize(
    "scale",
    [
        range(1, 10),
        range(1, 8),
        range(-9, 10),
        [1, 3, 5, 7, 9],
        range(6, 10),
        range(100),
        [0, 3, 9],
        [-2, 0, 2],
        range(94, 100),
    ],
)
def test_a_sound_scale_has_none(scale):
    assert ask_of_codes("y", np.repeat(np.array(scale, float), 40)) == []


@pytest.mark.parametrize(
    ("extra", "is_asked"),
    [([99], False), ([9999], True), ([99] * 8, False), ([99] * 60, True), ([-1] * 8, True)],
)
def test_a_code_must_stand_apart_or_dwarf_the_other_values(extra, is_asked):
    heights = np.random.default_rng(1).uniform(50, 130, 2000).round(1)
    assert bool(ask_of_codes("height", np.r_[heights, extra])) == is_asked
