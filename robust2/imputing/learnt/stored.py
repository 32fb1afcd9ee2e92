"""A `Learnt` as the plain data that an archive holds, and back."""

from typing import Any

import numpy as np

from robust2.imputing.chained.equations import Parameters
from robust2.imputing.learnt.formats import Amounts, Labels, learn_format
from robust2.imputing.learnt.parts import Coding, Gate, KeptEquation, Learnt, LearntColumn, Skip
from robust2.inputs.columns import Column


def unpack(columns: list[Any], skips: list[Any]) -> Learnt:
    """From a `Learnt` whose parts have all become plain tuples."""
    learnt = Learnt([], [])
    for name, form, coding, used_terms, stored in columns:
        form = Labels(*form) if form[0] in ("ordinal", "nominal") else Amounts(*form)
        equations = [
            KeptEquation(sides, edges, [Parameters(*draw) for draw in parameters], donors)
            for sides, edges, parameters, donors in stored
        ]
        learnt.columns.append(LearntColumn(name, form, Coding(*coding), used_terms, equations))
    for name, gates, stand_in, blank in skips:
        learnt.skips.append(Skip(name, [Gate(*gate) for gate in gates], stand_in, Coding(*blank)))
    # The compiled code trusts a tree's columns, so those of a file are checked.
    last = sum(len(coding.bins) for coding in learnt.codings)
    for column in learnt.columns:
        for equation in column.equations:
            if not np.isin(equation.mean.state.grid.columns, range(last + 1)).all():
                raise ValueError("a tree is damaged")
    return learnt


def pack(learnt: Learnt) -> dict[str, Any]:
    columns = []
    for column in learnt.columns:
        equations = [(e.sides, e.edges, e.parameters, e.donors) for e in column.equations]
        columns.append((*column[:-1], equations))
    return {"columns": columns, "skips": learnt.skips}


def from_format_1(old: dict[str, Any]) -> tuple[Any, ...]:
    """A column as `unpack` takes it. Its format follows from its cells, one for each code."""
    name = old["name"]
    levels = old["labels"].rename(name)
    spelt = old["spelt"].rename(name)
    form, values = learn_format(spelt, Column(levels))
    if isinstance(form, Labels):
        form = Labels(form.kind, levels, spelt)
        values = np.arange(levels.size, dtype=float)
    counts = old["counts"]
    coding = (values, counts / counts.sum(), old["terms"], old["bins"])
    equations = []
    for sides, edges, draws in old["nodes"]:
        parameters = []
        donors = []
        for coefficients, splits, leaves, sigma, draw_donors in draws:
            # A source was counted from the start of the forest, and is now from that of its tree.
            sources = splits[:, 0]
            roots = np.flatnonzero(sources < 0)
            sources -= np.repeat(roots, np.diff(roots, append=sources.size))
            parameters.append((coefficients, splits.clip(-1), leaves, sigma))
            donors.append(draw_donors)
        if values.size == 2 and not len(sides):
            sides = np.arange(2)
        equations.append((sides, edges, parameters, donors))
    return name, form, coding, old["used"], equations
