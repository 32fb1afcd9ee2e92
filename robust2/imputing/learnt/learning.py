"""Complete a table by chained equations, and keep an equation for each of its columns.

The chains see only a blurred copy of the table. So no calculation on what is kept can give back
a person's exact value.
"""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from robust2.common.arrays import Floats, Ints
from robust2.common.errors import InputError, Note, listing, warning_once
from robust2.common.limits import check_draws
from robust2.common.parallel import run_all
from robust2.imputing.chained import screening
from robust2.imputing.chained.conditionals import Nested, Ordered
from robust2.imputing.chained.equations import Predictors
from robust2.imputing.chained.rounds import PLAIN, ChainedEquations
from robust2.imputing.chained.running import ROUNDS, chain_stream
from robust2.imputing.chained.scales import choose_scales
from robust2.imputing.chained.skips import read_skips
from robust2.imputing.chained.states import CurrentData
from robust2.imputing.chained.systems import Structure, System, read_system
from robust2.imputing.chained.variables import Variable
from robust2.imputing.learnt.formats import Formats, Labels, Numbers, learn_format
from robust2.imputing.learnt.parts import Coding, Gate, KeptEquation, Learnt, LearntColumn, Skip
from robust2.inputs.row_formulas import RowFormula, evaluate
from robust2.inputs.tables import Table

_KEPT_DRAWS = 2  # of each equation, in each chain
_MOST_DONORS = 1000  # kept with each draw
_COMMON = 5  # rows: a value that so many share is nobody's own
_SCALE = np.arange(-10, 11)  # a column of these alone is a scale, and not continuous
_CEILINGS = np.array([1, 100, np.inf])  # shares and percentages stop at these
_NEIGHBOURS = 2  # a band is about as wide as the distance to the second value away
_NOTES = ("few_observed", "constant", "seldom_together")  # the chains' notes that hold for new rows

Gates = dict[Hashable, list[Gate]]  # by the column that they skip
Fitted = dict[Variable, tuple[Ints, list[KeptEquation]]]  # each one's used terms and equations


def learn(table: Table, names: list[Hashable], keep_skipped: Any, chains: int) -> Learnt:
    """Of these columns, each of which has an observed value. Notes go to the table."""
    formats: Formats = {}
    numbers: Numbers = {}
    for name in names:
        formats[name], numbers[name] = learn_format(table.frame[name], table.column(name))
    gates = _read_gates(table, numbers, keep_skipped)
    table.ask()
    donors = len(names) * min(len(table), _MOST_DONORS)
    check_draws(3 * _KEPT_DRAWS * donors, chains, "chains")

    system = _blurred_system(table, formats, numbers, gates)
    variables = {name: system.supports[name].variable for name in names}
    predictors = screening.screen(system.varying, system.learnt, [], every=True)
    codings = {name: _coding(variable) for name, variable in variables.items()}
    skips = []
    blanks = []
    for name, its_gates in gates.items():
        # What tells of a gate is whether the question was answered, and not how.
        blank = _blank_variable(numbers[name])
        if blank.varies:
            blanks.append(blank)
            sources = {variables[source] for gate in its_gates for source in gate.sources}
            for source in sources.intersection(predictors):
                others = [other for other in predictors[source] if other is not variables[name]]
                predictors[source] = [*others, blank]
        values, shares, _, _ = codings[name]
        median = values[np.searchsorted(shares.cumsum(), 0.5)]
        skips.append(Skip(name, its_gates, median, _coding(blank)))

    fitted = _fit_every_column(system, predictors, blanks, chains)
    constant: Any = np.empty(0, np.int64), []  # it has no used terms, and no equations
    columns = [
        LearntColumn(name, formats[name], codings[name], *fitted.get(variable, constant))
        for name, variable in variables.items()
    ]
    return Learnt(columns, skips)


def blur(numbers: Floats, has_tails: bool) -> Floats:
    """Keep of each value that few rows have only its band, and its rank within that band.

    Bands lie on a grid that starts at 0, and are wider where the values are sparse. Their widths
    are powers of e, which do not tell the values' exact spacing. Without `has_tails`, no value is
    moved beyond the observed range.
    """
    seen = ~np.isnan(numbers)
    values, places, counts = np.unique(numbers[seen], return_inverse=True, return_counts=True)
    if np.isin(values, _SCALE).all():
        return numbers
    padded = np.pad(values, _NEIGHBOURS, constant_values=(-np.inf, np.inf))
    spacing = np.minimum(values - padded[: len(values)], padded[-len(values) :] - values)
    widest = (np.ptp(values) or abs(values[0])) / 4
    widths = np.exp(np.log(np.minimum(spacing, widest)).round())
    starts = widths * np.floor(values / widths)
    bands = pd.Series(values).groupby([starts, widths])
    moved = starts + widths * ((bands.cumcount() + 0.5) / bands.transform("size")).to_numpy()
    low, high = values[[0, -1]]
    if has_tails:
        low = -np.inf
        high = _CEILINGS[_CEILINGS.searchsorted(high)]
    moved += widths * np.sign(moved.clip(low, high) - moved)  # to the next band inwards
    blurred = numbers.copy()
    blurred[seen] = np.where(counts < _COMMON, moved, values)[places]
    return blurred


def _read_gates(table: Table, numbers: Numbers, keep_skipped: Any) -> Gates:
    skips = read_skips(table, list(numbers), keep_skipped, np.ones(len(table), bool))
    # These notes may quote the value at which a gate closes.
    table.notes = [note for note in table.notes if note.kind != "skipped"]
    written = keep_skipped.values() if isinstance(keep_skipped, Mapping) else ()
    gates = {}
    for name in table.in_order(skips.keys() & numbers):
        rules = skips[name]
        gates[name] = [
            Gate(rule.sources, rule.text)
            if rule.text in written
            else _as_ranges(table, rule, numbers)
            for rule in rules
        ]
        sources = table.in_order(source for rule in rules for source in rule.sources)
        if set(sources).difference(numbers):
            raise InputError(f"The skips of {name!r} use an identifier, or an empty column.")
        text = f"{name!r} stays blank where {listing(sources)} shows that it was not asked."
        table.notes.append(Note("skipped", text, name))
    return gates


def _as_ranges(table: Table, rule: RowFormula, numbers: Numbers) -> Gate:
    """A rule that the data showed. Each edge is the roundest number between two of its values."""
    (source,) = rule.sources
    closed = evaluate(rule, table) == 1
    values, rows = np.unique(numbers[source], return_index=True)
    closed = closed[rows[~np.isnan(values)]]
    edges = [-np.inf] if closed[0] else []
    for place in np.flatnonzero(np.diff(closed)):
        low, high = values[place : place + 2]
        rounded = (round(low / 2 + high / 2, decimals) for decimals in range(-20, 20))
        edges.append(next((edge for edge in rounded if low < edge < high), high))
    return Gate([source], edges=tuple(edges))


def _blurred_system(table: Table, formats: Formats, numbers: Numbers, gates: Gates) -> System:
    columns: dict[Hashable, Any] = {}
    bounds = {}
    for name, form in formats.items():
        if isinstance(form, Labels):
            columns[name] = pd.Categorical(numbers[name], ordered=form.kind == "ordinal")
            continue
        # Blurred, times and whole numbers would pass for measurements, whose tails go on.
        has_tails = form.kind == "number" and form.decimals > 0
        columns[name] = values = blur(numbers[name], has_tails)
        if not has_tails:
            bounds[name] = (np.nanmin(values), np.nanmax(values))

    def as_formula(gate: Gate) -> RowFormula:
        return RowFormula("it is skipped", gate.sources, partial(gate.closed, formats=formats))

    skips = {name: list(map(as_formula, its_gates)) for name, its_gates in gates.items()}
    blurred = Table(pd.DataFrame(columns), None, replace(table.settings, as_is=list(columns)))
    with warning_once(quiet=True):  # few rows are no fault in a fold
        system = read_system(blurred, columns, columns, Structure(bounds=bounds, skips=skips))
    table.notes += [note for note in blurred.notes if note.kind in _NOTES]
    return system


def _blank_variable(numbers: Floats) -> Variable:
    codes = np.isnan(numbers).astype(np.int64)
    return Variable(object(), codes, np.bincount(codes, minlength=2), np.arange(2.0), (0, 1))


def _coding(variable: Variable) -> Coding:
    size = len(variable.counts)
    values = np.arange(size, dtype=float) if variable.values is None else variable.values
    if not variable.varies:
        nothing = np.empty((0, size))
        return Coding(values, variable.shares, nothing, nothing)
    return Coding(values, variable.shares, variable.terms, variable.bins)


def _fit_every_column(
    system: System,
    predictors: Mapping[Variable, list[Variable]],
    blanks: list[Variable],
    chains: int,
) -> Fitted:
    """Each variable's used terms and its equations, with the draws of all the chains."""
    settings = system.table.settings
    scales = choose_scales(system, chain_stream(settings, 0, 1, chains), every=True)
    laid_out = [*system.varying, *blanks]

    def run_chain(index: int) -> Fitted:
        stream = chain_stream(settings, index, 2, chains)
        chain = ChainedEquations(system, scales, stream)
        chain.run(ROUNDS)
        completed = CurrentData(laid_out, system.cluster, stream.rng, np.arange(len(system.table)))
        for variable in system.varying:
            completed.put(variable, slice(None), chain.state.codes[variable])
        fitted = {}
        for variable in system.varying:
            x = completed.of_rows(predictors[variable])
            rows = system.rows_to_learn(variable)
            steps = _steps(chain.conditional(variable, PLAIN), variable)
            fitted[variable] = x.used_terms, [_keep(*step, x, rows) for step in steps]
        return fitted

    first, *others = run_all(run_chain, chains, "Chains", settings)
    for other in others:
        for variable, (_, equations) in other.items():
            for kept, more in zip(first[variable][1], equations, strict=True):
                kept.parameters.extend(more.parameters)
                kept.donors.extend(more.donors)
    return first


def _steps(model: Ordered | Nested, variable: Variable) -> Iterator[tuple[Any, Ints, Ints]]:
    """The equations of a column's model: each with its sides by code, and its codes by row."""
    if isinstance(model, Ordered):
        yield model, np.arange(2 if model.equation.scale.binary else 0), variable.codes
        return
    for node, binary in model.choices(variable):
        faces_it = np.isin(np.arange(len(variable.counts)), node.levels)
        yield node.choice, np.where(faces_it, node.side, -1), binary.codes


def _keep(model: Ordered, sides: Ints, codes: Ints, x: Predictors, rows: Ints) -> KeptEquation:
    equation = model.equation
    rows = rows[codes[rows] >= 0]
    codes = codes[rows]
    kept = KeptEquation(sides, equation.scale.edges[1:-1], [], [])
    equation.update(x, rows, codes)  # the burn-in
    for _ in range(_KEPT_DRAWS):
        means, latents = equation.update(x, rows, codes)
        # Drawing the donors with replacement gives the doubt about their distribution.
        # A choice is drawn from its chances, and needs none.
        count = 0 if len(sides) else min(len(rows), _MOST_DONORS)
        chosen = equation.rng.integers(len(rows), size=count)
        kept.parameters.append(equation.parameters())
        kept.donors.append(np.array([means, latents, model.heaped(codes)])[:, chosen])
    return kept
