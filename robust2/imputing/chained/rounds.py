"""One chain: each incomplete column is redrawn in turn, round after round."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from robust2.common.arrays import Bools, Floats, Ints
from robust2.imputing.chained.conditionals import (
    Close,
    Conditional,
    Nested,
    Ordered,
    RandomStream,
)
from robust2.imputing.chained.equations import Size
from robust2.imputing.chained.hazards import HazardModel
from robust2.imputing.chained.outcomes import OutcomeModel
from robust2.imputing.chained.states import CurrentData
from robust2.imputing.chained.systems import System
from robust2.imputing.chained.updates import ColumnUpdate
from robust2.imputing.chained.variables import Scale, Variable

PLAIN = Size(trees=30, sweeps=20, tree_share=1.0)
PROPOSING = Size(trees=30, sweeps=6, tree_share=0.3)  # there are more rounds to learn in
# With an outcome, the first rounds learn from the fullest rows alone: the starting values would
# blur the outcome's model, and it would take many rounds to sharpen.
FIRST_ROUNDS = 4


@dataclass(frozen=True)
class Drawn:
    """One imputation."""

    codes: dict[Hashable, Ints]  # by column, at its gaps
    # By column, (rounds, 3): the imputed values' mean and spread, and sigma. Only a chain's last
    # imputation has them.
    traces: dict[Hashable, Floats]


class ChainedEquations:
    """One chain. It starts as it is made.

    Attributes:
        outcomes: The outcome's models, whose likelihoods multiply.
        outcome_update: It draws the outcome from them, if anything does.
        updates: Of the other incomplete columns.
    """

    def __init__(
        self, system: System, scales: Mapping[Variable, Scale], stream: RandomStream
    ) -> None:
        self.system = system
        self.scales = scales
        self.stream = stream
        rows = np.arange(len(system.learnt))
        self.state = CurrentData(system.varying, system.cluster, stream.rng, rows, system.summaries)
        self.updates = self._start()
        self.outcomes, self.outcome_update = self._outcome_models()
        for variable in self.updates:
            mates = {pair.mate for pair in system.pairs.get(variable, [])}
            # A likelihood as sharp as a close outcome's would refuse nearly every proposal.
            if self.outcomes and {variable, *mates}.isdisjoint(system.outcomes):
                self.updates[variable] = self._update(variable, self.outcomes)
            elif mates:
                self.updates[variable] = self._update(variable, [])
        self.traced = dict(self.updates)
        if update := self.outcome_update:
            self.traced[update.variable] = update
            self.updates.pop(update.variable, None)
            if not system.needs_drawing(update.variable):
                self.outcome_update = None

    def run(self, *kept: int) -> list[Drawn]:
        """An imputation after each of these numbers of rounds, which rise."""
        system = self.system
        codes = self.state.codes
        rounds = kept[-1]
        first_rounds = min(FIRST_ROUNDS, kept[0] / 3) if self.outcomes else 0
        traces = {variable.name: np.zeros((rounds, 3)) for variable in self.traced}
        imputations = []
        for index in range(rounds):
            among = system.fullest_rows if index < first_rounds else system.learnt
            self._redraw(among, is_first=index == 0)
            if index + 1 in kept:
                if self.outcome_update and self.updates:  # it must follow their last values
                    self.outcome_update(system.learnt)
                at_gaps = {v.name: codes[v][v.gaps] for v in system.variables}
                imputations.append(Drawn(at_gaps, traces if index + 1 == rounds else {}))
            for variable, update in self.traced.items():
                mean, spread = variable.summarise(codes[variable][variable.gaps])
                traces[variable.name][index] = mean, spread, update.model.sigma
        return imputations

    def _redraw(self, among: Bools, is_first: bool) -> None:
        """One round. The outcome's models, and those that propose to them, learn `among` these."""
        if self.outcome_update:
            self.outcome_update(among)  # which refits its models too
        else:
            for model in self.outcomes:
                model.refit(among)
        for update in self.updates.values():
            if update.outcomes:
                update(among)
            elif not is_first or isinstance(update.model, Close):  # else the start was its round
                update(self.system.learnt)

    def conditional(self, variable: Variable, size: Size) -> Ordered | Nested:
        if variable in self.scales:
            return Ordered(self.scales[variable], variable.classes, size, self.stream)
        profiles = self.system.profiles[variable]
        return Nested(variable.counts, variable.commonest, size, self.stream, profiles)

    def _start(self) -> dict[Variable, ColumnUpdate]:
        """Draw each column given only the complete ones, and those with fewer gaps.

        Two like columns that go missing together would otherwise hold on to their random starts.
        """
        system = self.system
        updates = {}
        for variable in sorted(system.incomplete, key=lambda variable: len(variable.gaps)):
            model = self.conditional(variable, PLAIN)
            updates[variable] = ColumnUpdate(variable, model, system, self.state, self.stream)
            self.state.hide(variable)
        for variable, update in updates.items():
            update(system.learnt)
            update.start_near_mates()
            self.state.show(variable)
        return updates

    def _update(self, variable: Variable, outcomes: list[OutcomeModel]) -> ColumnUpdate:
        """For the rounds after the start, of a column that has mates or must suit an outcome."""
        size = PROPOSING if outcomes else PLAIN
        model: Conditional
        if pairs := self.system.pairs.get(variable):
            model = Close(variable, pairs[0], self.state.codes, size, self.stream)
        else:
            model = self.conditional(variable, size)
        return ColumnUpdate(variable, model, self.system, self.state, self.stream, outcomes)

    def _outcome_models(self) -> tuple[list[OutcomeModel], ColumnUpdate | None]:
        """Those whose likelihoods multiply, and the update that draws the outcome from them.

        A censored time, and an outcome that is close to a covariate, are drawn like any column. So
        is an outcome of the clusters, which has no such model.
        """
        system = self.system
        if not system.outcomes or system.outcomes[0].leaders is not None:
            return [], None
        outcome = system.outcomes[0]
        if system.structure.event:
            return [HazardModel(system, self.state, self.stream)], None
        whole: Conditional = self.conditional(outcome, PLAIN)
        models = []
        if isinstance(whole, Nested):  # a model for each binary choice among its levels
            for node, choice in whole.choices(outcome):
                node.choice = OutcomeModel(
                    choice, choice.scales()[0], system, self.state, self.stream
                )
                models.append(node.choice)
        else:
            whole = OutcomeModel(outcome, self.scales[outcome], system, self.state, self.stream)
            models.append(whole)
        if outcome in system.pairs:
            return models, None
        return models, ColumnUpdate(outcome, whole, system, self.state, self.stream)
