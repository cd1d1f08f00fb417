"""The recruits of the seasons after a fit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bayeslobster.arrays import Floats
from bayeslobster.models import scenarios
from bayeslobster.models.autoregression import continue_series
from bayeslobster.spec.management import Scenario

if TYPE_CHECKING:
    from bayeslobster.models.population.fishery import Fishery

_RELATION = ("median_recruits", "median_settlement", "puerulus_exponent", "puerulus_weight")


class Recruitment:
    """Settlement that has been observed drives the next recruits, and later settlement is simulated.

    A scenario acts on that later settlement or, in a model without any, on recruitment.
    """

    def __init__(
        self,
        fishery: "Fishery",
        draws: Mapping[str, Floats],
        seasons: range,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> None:
        def onward(past: Floats, prefix: str, generator: np.random.Generator) -> Floats:
            sd, correlation = draws[f"{prefix}_sd"][..., None], draws[f"{prefix}_autocorrelation"][:, None, None]
            return continue_series(past, 0.0, sd, correlation, len(seasons), generator)

        self.fishery, self.seasons, self.steepness = fishery, seasons, scenario.steepness
        self.values = {name: draws[name] for name in _RELATION if name in draws}
        self.usual_eggs = draws["stock_egg_ratio_equilibrium"].mean(axis=-1)
        self.last_eggs = draws["stock_egg_ratio_equilibrium"][:, -1]
        for_deviation, for_settlement, for_scenario = rng.spawn(3)
        self.log_settlement = logs = draws.get("log_settlement")
        past = draws["log_recruits"] - fishery.expected_log_recruits(draws, logs, fishery.cohorts)
        self.deviation = onward(past, "recruitment", for_deviation)
        if seasons.start in fishery.seasons:
            self.deviation = past[..., -len(seasons) :]
        elif fishery.settlement is None or logs is None:
            self.deviation = scenarios.reshaped(scenario, past, fishery.cohorts, self.deviation, for_scenario)
        else:
            median = np.log(draws["median_settlement"])[..., None]
            later = onward(logs - median, "settlement", for_settlement)
            later = scenarios.reshaped(scenario, logs - median, fishery.settlement.seasons, later, for_scenario)
            self.log_settlement = np.concatenate([logs, median + later], axis=-1)

    def response(self, samples: NDArray[np.intp], egg_ratio: Floats) -> Floats:
        """[sample, ...] the multiple of settlement that eggs give. It is 1 at the mean eggs of the fitted seasons."""
        own, usual = (
            scenarios.beverton_holt(each, self.steepness or 1) for each in (egg_ratio, self.usual_eggs[samples, None])
        )
        return np.maximum(own / usual, 1e-12)

    def of(self, samples: NDArray[np.intp], egg_ratio: Floats | None = None) -> dict[str, Floats]:
        """`recruits` and any `settlement`, over [sample, season, area].

        `egg_ratio` is the whole stock's at mean recruitment, in the seasons run so far. Eggs settle a season later.
        """
        fishery, settlement, seasons = self.fishery, self.fishery.settlement, self.seasons
        values, deviation = {name: each[samples] for name, each in self.values.items()}, self.deviation[samples]
        shift = np.zeros((len(samples), 1, len(seasons)))
        if egg_ratio is not None:
            known = np.column_stack([self.last_eggs[samples], egg_ratio])[:, : len(seasons)]
            shift[:, 0, : known.shape[1]] = np.log(self.response(samples, known))
        if settlement is None or self.log_settlement is None:
            delayed = np.pad(shift, [(0, 0), (0, 0), (min(fishery.options.puerulus_lags), 0)])[..., : len(seasons)]
            return {"recruits": (values["median_recruits"][..., None] * np.exp(deviation + delayed)).swapaxes(1, 2)}
        logs, now = self.log_settlement[samples], seasons.start - settlement.seasons.start + np.arange(len(seasons))
        now = np.minimum(now, logs.shape[-1] - 1)
        logs[..., now] += shift * (np.array(seasons) >= settlement.seasons.stop)
        recruits = np.exp(fishery.expected_log_recruits(values, logs, seasons) + deviation)
        relative = (np.exp(logs[..., now]) / values["median_settlement"][..., None])[:, settlement.series_of_area]
        return {"recruits": recruits.swapaxes(1, 2), "settlement": relative.swapaxes(1, 2)}

    def sustained(self, samples: NDArray[np.intp], egg_ratio: Floats) -> Floats:
        """[sample, level] the multiple of mean recruitment that lasts, given the egg ratios at that mean."""
        power, multiple = (
            self.values.get("puerulus_exponent", np.ones((len(self.last_eggs), 1)))[samples],
            np.ones(egg_ratio.shape),
        )
        for _ in range(200 if self.steepness else 0):
            multiple = self.response(samples, egg_ratio * multiple) ** power.mean(axis=1, keepdims=True)
        return multiple
