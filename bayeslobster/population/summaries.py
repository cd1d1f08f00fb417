"""What the engine is asked to count."""

from dataclasses import dataclass

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.fishery.regulations import RegulationSchedule
from bayeslobster.population.gear import Seen
from bayeslobster.population.structure import Structure

EVERY_ANIMAL = Seen()
IN_POTS = Seen(selected_by=COMMERCIAL)
LANDED = Seen(selected_by=COMMERCIAL, retained_by=COMMERCIAL)


@dataclass(frozen=True)
class StockSummary:
    """Something to count in every step, beside the fleets' landings."""

    # Broadcasts to [term, block, step, area, group, class], like a fleet's slice of `Retention`
    summary_coefficients: Floats
    seen: Seen
    at_start: bool = False  # counts the stock at the start of a step, and not its mean over it

    @classmethod
    def of(cls, by_cell: Floats, seen: Seen, *, at_start: bool = False) -> "StockSummary":
        """From [..., area, group, class], whatever the regulations."""
        return cls(np.array([1, 0]).reshape(2, 1, 1, 1, 1, 1) * by_cell, seen, at_start)

    @classmethod
    def kept(cls, rules: RegulationSchedule, fleet: int = COMMERCIAL) -> "StockSummary":
        """The animals that a fleet would land."""
        return cls(rules.retention.kept[:, :, :, fleet], Seen(fleet, fleet))


def status_summaries(rules: RegulationSchedule, structure: Structure) -> dict[str, StockSummary]:
    classes = rules.classes
    by_cell = {
        "eggs": classes.mean(classes.eggs) * rules.mass_ratio**classes.mass_stands_for_eggs,
        "legal_biomass": structure.legal_mass(classes) * rules.mass_ratio,
    }
    return {
        name: StockSummary.of(coefficients, EVERY_ANIMAL, at_start=True)
        for name, coefficients in by_cell.items()
    }
