"""One chain: each incomplete column is redrawn in turn, round after round."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from robust2.common.arrays import Floats, Ints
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


class Chain:
    def __init__(
        self, system: System, scales: Mapping[Variable, Scale], stream: RandomStream
    ) -> None:
        self.system = system
        self.scales = scales
        self.stream = stream
        rows = np.arange(len(system.learnt))
        self.state = CurrentData(system.varying, system.cluster, stream.rng, rows, system.summaries)

    def run(self, *kept: int) -> list[Drawn]:
        """An imputation after each of these numbers of rounds, which rise."""
        system = self.system
        updates = self._start()
        outcomes, outcome_update = self._outcome_models()
        for variable in updates:
            mates = {pair.mate for pair in system.pairs.get(variable, [])}
            # A likelihood as sharp as a close outcome's would refuse nearly every proposal.
            if outcomes and {variable, *mates}.isdisjoint(system.outcomes):
                updates[variable] = self._update(variable, outcomes)
            elif mates:
                updates[variable] = self._update(variable, [])
        if outcome_update:
            updates[outcome_update.variable] = outcome_update
        covariate_updates = [update for update in updates.values() if update is not outcome_update]
        if outcome_update and not system.needs_drawing(outcome_update.variable):
            outcome_update = None

        traces = {variable.name: np.zeros((kept[-1], 3)) for variable in updates}
        imputations = []
        for index in range(kept[-1]):
            among = system.learnt
            if outcomes and index < min(FIRST_ROUNDS, kept[0] / 3):
                among = system.fullest_rows
            if outcome_update:
                outcome_update(among)  # which refits its models too
            else:
                for model in outcomes:
                    model.refit(among)
            for update in covariate_updates:
                if update.outcomes:
                    update(among)
                elif index or isinstance(update.model, Close):  # else the start was its first round
                    update(system.learnt)
            if index + 1 in kept:
                if outcome_update and covariate_updates:
                    outcome_update(system.learnt)  # so that it follows the covariates' last values
                codes = {v.name: self.state.codes[v][v.gaps] for v in system.variables}
                imputations.append(Drawn(codes, traces if index + 1 == kept[-1] else {}))
            for variable, update in updates.items():
                drawn = self.state.codes[variable][variable.gaps]
                traces[variable.name][index] = *variable.summarise(drawn), update.model.sigma
        return imputations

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
