"""Initial retention and chronic shedding of tags."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayeslobster.models._shared.tagging import Tagging
from bayeslobster.models.base import FreeParameter, Likelihood, Quantity
from bayeslobster.observations.tags import loss
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.reader import Data
from bayeslobster.tables.source import Table
from bayeslobster.tables.tags import DOUBLE_TAGS

if TYPE_CHECKING:
    import pymc as pm


class TagLoss(Tagging):
    """Trials with two marks, fitted alone. `loss.Trials` gives the equations."""

    Options = loss.Options
    headline = {
        "initial_retention": Quantity("Initial retention", "", digits=3),
        "shedding_rate": Quantity("The shedding rate", "a month"),
    }

    def __init__(self, spec: Spec, options: Any, tables: dict[str, Data]) -> None:
        super().__init__(spec, options, tables)
        self.notes.append(
            "Each tag is lost independently. The trials cannot see deaths from tagging."
        )
        self.declare({}, {})

    @staticmethod
    def schemas(options: Any) -> Mapping[str, Table]:
        return {loss.NAME: replace(DOUBLE_TAGS, required=True)}

    def graph(self) -> "pm.Model":
        from bayeslobster.models._shared.tagging_graph import begin

        model, _, _ = begin(self)
        return model

    def likelihood(self) -> Likelihood:
        return Likelihood(FreeParameter.of(self.priors), self.expected)
