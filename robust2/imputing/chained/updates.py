"""One column's turn in a round: its gaps are drawn again, given the other columns."""

from collections.abc import Sequence

import numpy as np

from robust2.common.arrays import Bools, Ints
from robust2.imputing.chained.conditionals import Close, Conditional, RandomStream, choose
from robust2.imputing.chained.equations import MATE_SLOPE
from robust2.imputing.chained.outcomes import OutcomeModel
from robust2.imputing.chained.states import CurrentData
from robust2.imputing.chained.systems import System
from robust2.imputing.chained.variables import Variable

CANDIDATES = 10  # for a gap, where an outcome or a bound chooses among them
_WIDE_CANDIDATES = 20  # more, for a number in the formula, spread evenly over its range
_RULED_CANDIDATES = 40  # where a rule may refuse most of them
_NEAR = 30  # values on either side of a draw, which are tried if every candidate is refused
_LAST_RESORTS = 100  # quantiles of the column, which are tried too


class ColumnUpdate:
    """Given `outcomes`, the column's model only proposes values, and their likelihood chooses.

    That model leaves the outcome out. It must then learn from the imputed rows too, because the
    observed ones may have been selected by their outcome.
    """

    def __init__(
        self,
        variable: Variable,
        model: Conditional,
        system: System,
        state: CurrentData,
        stream: RandomStream,
        outcomes: Sequence[OutcomeModel] = (),
    ) -> None:
        self.variable = variable
        self.model = model
        self.system = system
        self.state = state
        self.stream = stream
        self.outcomes = outcomes
        self.rules = [rule for rule in system.rules if variable.name in rule.sources]

        predictors = system.predictors.get(variable, [])
        if outcomes:
            predictors = [other for other in predictors if other not in system.outcomes]
        self.x = state.of_rows(predictors, for_clusters=variable.leaders is not None)
        if isinstance(model, Close) and len(pairs := system.pairs[variable]) > 1:
            mates = [state.term_places[pair.mate].stop - 1 for pair in pairs]
            self.x.priors[np.isin(self.x.used_terms, mates)] = MATE_SLOPE
        informed = any(rule.informs for rule in self.rules)
        self.train = system.rows_to_learn(variable, imputed_too=informed or bool(outcomes))
        # Where the outcome is missing, an imputed value only echoes this model, and slows it.
        # An observed one counts from the first round, since it alone shows what such rows are like.
        self.lacks_outcome = np.zeros(len(variable.codes), bool)
        if outcomes and not informed and variable.leaders is None:
            self.lacks_outcome = ~system.known_outcomes
            self.train = self.train[(~self.lacks_outcome | (variable.codes >= 0))[self.train]]

        self.count = 1
        if self.rules:
            self.count = _RULED_CANDIDATES
        elif outcomes or variable.bounded:
            self.count = CANDIDATES
        # Donors cannot reach far into a tail, where a square may show that a value lies. So one
        # imaginary row's worth of the column's distribution is spread evenly over its range.
        self.reaches_wide = bool(outcomes) and variable.is_graded and system.in_formula(variable)
        self.is_wide = np.zeros(len(variable.units[0]), bool)  # whence each current value came

    def __call__(self, among: Bools) -> None:
        """`among` are the rows that may be learnt from."""
        variable = self.variable
        codes = self.state.codes[variable]
        rows, unit = variable.units
        train = self.train[(among | self.lacks_outcome)[self.train]]
        if variable in self.state.hidden:  # its gaps still hold their random starts
            train = train[variable.codes[train] >= 0]
        if variable.leaders is not None:  # one row stands for each cluster
            train = train[np.unique(self.state.cluster[train], return_index=True)[1]]

        if self.outcomes:  # candidates, among which the choice is spread
            uniforms = self.stream.rng.random((len(rows), self.count))
        else:
            uniforms = self.stream.spread(len(rows), self.count)
        weights = self.stream.bootstrap_weights(len(train))
        tried = self.model.draw(self.x, train, codes[train], rows, uniforms, weights)
        if self.outcomes:
            tried, chosen = self._choose_by_outcome(tried)
        else:
            chosen = self._mend(rows, tried).argmax(axis=1)
        self.state.put(variable, variable.gaps, tried[unit, chosen[unit]])

    def _choose_by_outcome(self, tried: Ints) -> tuple[Ints, Ints]:
        """All the (rows, candidates), and each row's choice in proportion to its likelihood."""
        variable = self.variable
        rows, unit = variable.units
        log_priors = np.zeros(self.count)
        if self.reaches_wide:
            assert variable.values is not None
            low, high = variable.values[list(variable.allowed)]
            wide = self.stream.rng.uniform(low, high, (len(rows), _WIDE_CANDIDATES))
            tried = np.hstack([tried, variable.nearest(wide)])
            odds = self.count / (_WIDE_CANDIDATES * len(self.train))
            log_priors = np.append(log_priors, np.full(_WIDE_CANDIDATES, np.log(odds)))
        # The current value stands in for a candidate of its own kind, which makes the step exact.
        tried[np.arange(len(rows)), self.count * self.is_wide] = self.state.codes[variable][rows]

        log_weights = np.where(self._mend(rows, tried), log_priors, -np.inf)
        fitted = [model for model in self.outcomes if len(model.linear)]  # a rare level waits
        for model in fitted:
            log_weights += model.log_likelihood(variable, tried[unit])
        chosen = choose(log_weights, self.stream.spread(len(rows), 1))
        for model in fitted:
            model.accept(variable, chosen[unit])
        self.is_wide = chosen >= self.count
        return tried, chosen

    def start_near_mates(self) -> None:
        """Where a close column is observed, start from it: the chains could never get so far."""
        variable = self.variable
        for pair in reversed(self.system.pairs.get(variable, [])):
            rows = variable.gaps[pair.mate.codes[variable.gaps] >= 0]
            assert pair.difference.values is not None
            steps = pair.difference.draw_observed(len(rows), self.stream.rng)
            numbers = pair.values[pair.mate.codes[rows]] + pair.difference.values[steps]
            self.state.put(variable, rows, variable.nearest(numbers))

    def _allows(self, rows: Ints, tried: Ints) -> Bools:
        """Which of the (rows, candidates) keep to the bounds and the rules."""
        allowed = self.variable.allows(tried)
        every = rows.repeat(tried.shape[1])
        for rule in self.rules:
            sources = [self.system.variable(name) for name in rule.sources]
            codes = {source.name: self.state.codes[source][every] for source in sources}
            codes[self.variable.name] = tried.ravel()
            holds = rule.holds(self.system.values(every, codes), every)
            for undrawn in self.state.hidden.intersection(sources) - {self.variable}:
                holds = holds | (undrawn.codes[every] < 0)  # there the rule cannot judge yet
            allowed &= holds.reshape(tried.shape)
        return allowed

    def _mend(self, rows: Ints, tried: Ints) -> Bools:
        """Which candidates may be chosen. A row with none gets the nearest value that will do."""
        allowed = self._allows(rows, tried)
        stuck = np.flatnonzero(~allowed.any(axis=1))
        if len(stuck):
            drawn = tried[stuck, :1]
            near = drawn + np.arange(-_NEAR, _NEAR + 1)
            current = self.state.codes[self.variable][rows[stuck]]
            quantiles = np.searchsorted(self.variable.ranks, np.linspace(0, 1, _LAST_RESORTS))
            spare = np.column_stack([drawn, near, current, np.tile(quantiles, (len(stuck), 1))])
            spare = spare.clip(*self.variable.allowed)
            distance = np.where(self._allows(rows[stuck], spare), np.abs(spare - drawn), np.inf)
            tried[stuck, 0] = spare[np.arange(len(stuck)), distance.argmin(axis=1)]
            allowed[stuck, 0] = True
        return allowed
