"""Ages as the classes of a population model (Hall et al. 2000, section 4.6)."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayeslobster._util.arrays import Array, Floats, Ints, Values, namespace
from bayeslobster.fishery.biology import SEXES, Classes, age_classes
from bayeslobster.parameters.declaration import SHARE, Parameter, beta
from bayeslobster.parameters.resolve import ResolvedPrior
from bayeslobster.population.structure import Structure
from bayeslobster.processes import selectivity


class Ages(Structure):
    """Animals enter at age 0, a year before legal size, and are a year older at the start of each
    season.
    """

    dim = "age"
    keeps_cohorts_apart = True
    entry_years = 1.0
    of_pots = ("large_vulnerability",)
    of_setose = ("setose_small", "setose_large")

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        spec = self.spec
        options = self.options
        steps = self.calendar.steps
        self.labels = range(options.max_age + 1)
        spread = options.lengths == "spread"
        classes = age_classes(
            spec.biology, self.areas.zones, options.max_age, spread=spread, place=spec.place
        )
        self.classes, self.own = self.completed(classes)
        self.landed_mass = self.classes.mean(self.classes.mass)[:, :, 1].mean(axis=1)
        self.growth_of = np.array([-1] * (steps - 1) + [0])
        self.large = np.array(self.labels) >= options.large_from_age

    def parameters(self) -> dict[str, Parameter]:
        return {
            "setose_small": self.areas.parameter(
                "Share of small females that are setose", SHARE, beta(2, 14)
            ),
            "setose_large": self.areas.parameter(
                "Share of large females that are setose", SHARE, beta(7, 3)
            ),
        } | super().parameters()

    def unused_biology(self, priors: Mapping[str, ResolvedPrior]) -> list[str]:
        return super().unused_biology(priors) + ["length_cv"] * (self.options.lengths != "spread")

    def recruit_distribution(self, values: Values) -> Array:
        distribution = np.zeros((self.calendar.steps, *self.shape))
        distribution[0, :, : len(SEXES), 0] = 1 / len(SEXES)
        return distribution.reshape(self.calendar.steps, -1)

    def growth_matrices(self, values: Values, periods: Ints) -> Array:
        growth = np.zeros((1, 2, *self.shape))
        growth[:, 1] = 1
        growth[:, 1, ..., -1] = self.options.plus_group
        return growth.reshape(1, 2, -1)

    def vulnerability(self, pots: Values) -> Array:
        return selectivity.at_age(pots, self.large)

    def setose(self, shares: Values) -> Array:
        small, large = (shares[name] for name in self.of_setose)
        return namespace(small, large).where(self.large, large, small)

    def legal_mass(self, classes: Classes) -> Floats:
        """Animals grow only between seasons, so those within one moult of the legal size stand for
        what grows in.
        """
        return classes.mean(
            classes.above(classes.legal_size - classes.moult_increment, minimum=True) * classes.mass
        )

    def cautions(self, priors: Mapping[str, ResolvedPrior]) -> Iterator[str]:
        legal = self.classes.mean(self.classes.legal).mean(axis=1)
        if legal[:, 0].max() > 0.9 or legal[:, 1].min() < 0.1:
            yield (
                "Animals should reach legal size at about age 1, and here they do not. Check that "
                "legal_size and entry_length are in mm, and close to each other."
            )
