"""Puerulus as an index of recruitment, in place of its driver."""

import numpy as np

from bayeslobster._util import wording
from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.errors import InputError
from bayeslobster.population.fishery import Fishery


class RecruitIndex:
    """A row measures the recruits of the areas that its series serves, averaged over the lags."""

    def __init__(self, fishery: Fishery) -> None:
        assert fishery.puerulus
        self.fishery = fishery
        observed = fishery.puerulus.observed
        lags = np.array(fishery.options.puerulus_lags)
        cohort = observed.rows[["season"]].to_numpy() + lags - fishery.cohorts.start
        is_late = cohort.max(axis=1) >= len(fishery.cohorts)
        is_used = (cohort.min(axis=1) >= 0) & ~is_late
        if not is_used.any():
            raise InputError(
                f"{fishery.tables['puerulus'].origin}: at the puerulus_lags, none of these "
                "settlements recruits in a fitted season. Mend the lags, or leave the table out."
            )
        self.cohort = cohort[is_used]
        self.serves = 1.0 * (observed.series[is_used, None] == fishery.puerulus.series_of_area)
        self.serves *= fishery.structure.has_recruits
        if not self.serves.any(axis=1).all():
            raise InputError(
                f"{fishery.tables['puerulus'].origin}: a series serves only areas that no recruits "
                "enter. Leave it out with `where`, or mend `recruit_areas`."
            )
        first_area = self.serves.argmax(axis=1)
        zone = np.array(fishery.areas.names)[first_area]
        self.rows = observed.rows[is_used].assign(z=first_area, zone=zone)
        self.cautions = []
        if is_late.any():
            self.cautions.append(
                f"The settlement of {wording.seasons(observed.rows['season'][is_late])} recruits "
                "after the last fitted season. As an index it is not used, so projections take "
                "no account of it."
            )

    def measure(self, values: Values) -> Array:
        recruits = namespace(values["log_recruits"]).exp(values["log_recruits"])
        return (recruits[:, self.cohort].mean(axis=2).T * self.serves).sum(axis=1)
