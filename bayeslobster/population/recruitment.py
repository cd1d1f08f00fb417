"""The recruits of the seasons after a fit."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster.parameters.ar1 import continue_series
from bayeslobster.processes import settlement_scenarios
from bayeslobster.processes.recruitment import BevertonHolt
from bayeslobster.spec.management import Scenario

if TYPE_CHECKING:
    from bayeslobster.population.fishery import Fishery


class Recruitment:
    """Settlement that has been observed drives the next recruits, and later settlement is
    simulated.

    A scenario acts on that later settlement or, in a model without any, on recruitment. Arrays are
    over [sample, season, area].

    recruits    under the scenario, if egg production were at its fitted mean
    usual       the same, with settlement like the past's
    settlement  under the scenario, relative to its median, or None if the fit has no puerulus table
    curve       how recruits follow egg production, or None if the scenario states no steepness
    """

    def __init__(
        self,
        fishery: "Fishery",
        draws: Mapping[str, Floats],
        seasons: range,
        scenario: Scenario,
        rng: np.random.Generator,
    ) -> None:
        self.fishery = fishery
        self.draws = draws
        self.seasons = seasons
        for_deviations, for_settlement, for_scenario = rng.spawn(3)

        log_settlement = draws.get("log_settlement")
        past_deviations = draws["log_recruits"] - fishery.expected_log_recruits(
            draws, log_settlement, fishery.cohorts
        )
        if seasons.start in fishery.seasons:  # a replay of history
            self.usual = self.recruits = self._recruits(
                log_settlement, past_deviations[..., -len(seasons) :]
            )
        elif fishery.settlement is None:
            deviations = self._continued(past_deviations, "recruitment", for_deviations)
            changed = settlement_scenarios.reshaped(
                scenario, past_deviations, fishery.cohorts, deviations, for_scenario
            )
            self.usual = self._recruits(None, deviations)
            self.recruits = self._recruits(None, changed)
        else:
            deviations = self._continued(past_deviations, "recruitment", for_deviations)
            median = np.log(draws["median_settlement"])[..., None]
            past = draws["log_settlement"] - median
            later = self._continued(past, "settlement", for_settlement)
            changed = settlement_scenarios.reshaped(
                scenario, past, fishery.settlement.seasons, later, for_scenario
            )
            log_settlement = median + np.concatenate([past, changed], axis=-1)
            self.usual = self._recruits(median + np.concatenate([past, later], axis=-1), deviations)
            self.recruits = self._recruits(log_settlement, deviations)
        self.settlement = self._relative_settlement(log_settlement)
        self.remarks = settlement_scenarios.effect(
            scenario, "recruitment", self.recruits, self.usual, seasons
        )

        # [sample, area]
        self.fitted_mean = np.exp(draws["log_recruits"][..., -len(fishery.seasons) :]).mean(axis=-1)
        self.lag = fishery.recruitment_lag(scenario)
        self.curve = None
        if scenario.steepness:
            self.curve = BevertonHolt(
                scenario.steepness, draws["stock_egg_ratio_equilibrium"].mean(axis=-1)
            )
            # At the fitted mean eggs the curve gives the fitted mean recruits, which the long-run
            # mean need not be.
            to_fitted_mean = (self.fitted_mean / self._long_run_mean())[:, None]
            follows = np.array([self.follows_eggs(t) for t in range(len(seasons))])
            multiples = np.where(follows[:, None], to_fitted_mean, 1)
            self.recruits = self.recruits * multiples
            self.usual = self.usual * multiples
            self.remarks += _unfished_recruitment(self.curve)

    def settlement_is_known(self, season: int) -> bool:
        return self.fishery.settlement is not None and season < self.fishery.settlement.seasons.stop

    def follows_eggs(self, t: int) -> bool:
        """Whether the recruits of projected season t, from 0, are left to the curve.

        Those that were spawned before the last fitted season are not, nor those whose settlement
        has been seen.
        """
        last_settled = self.seasons[t] - min(self.fishery.options.puerulus_lags)
        return t - self.lag >= -1 and not self.settlement_is_known(last_settled)

    def _continued(self, past: Floats, process: str, rng: np.random.Generator) -> Floats:
        sd = self.draws[f"{process}_sd"][..., None]
        correlation = self.draws[f"{process}_autocorrelation"][:, None, None]
        return continue_series(past, 0.0, sd, correlation, len(self.seasons), rng)

    def _recruits(self, log_settlement: Floats | None, deviations: Floats) -> Floats:
        expected = self.fishery.expected_log_recruits(self.draws, log_settlement, self.seasons)
        return np.exp(expected + deviations).swapaxes(1, 2)

    def _relative_settlement(self, log_settlement: Floats | None) -> Floats | None:
        series = self.fishery.settlement
        if series is None or log_settlement is None:
            return None
        places = np.minimum(
            np.array(self.seasons) - series.seasons.start, log_settlement.shape[-1] - 1
        )
        relative = np.exp(log_settlement[..., places]) / self.draws["median_settlement"][..., None]
        return relative[:, series.series_of_area].swapaxes(1, 2)

    def _long_run_mean(self) -> Floats:
        """[sample, area] mean recruits with no scenario: the median, times the mean of each
        lognormal factor.

        Mean settlement at the lags is taken to be lognormal, with its true mean and variance. That
        is exact for one lag, and for recruits in proportion to settlement.
        """
        draws = self.draws
        mean = draws["median_recruits"] * np.exp(draws["recruitment_sd"] ** 2 / 2)
        if self.fishery.settlement is None:
            return mean
        variance = draws["settlement_sd"][:, self.fishery.settlement.series_of_area] ** 2
        lags = self.fishery.options.puerulus_lags
        correlations = (
            draws["settlement_autocorrelation"][:, None]
            ** np.abs(np.subtract.outer(lags, lags)).ravel()
        )
        variance_of_mean = np.log(np.exp(variance[..., None] * correlations[:, None]).mean(axis=-1))
        power = draws.get("puerulus_exponent", 1.0)
        return mean * np.exp(
            power * (variance - variance_of_mean) / 2 + power**2 * variance_of_mean / 2
        )


def _unfished_recruitment(curve: BevertonHolt) -> list[str]:
    unfished = curve.equilibrium(np.ones((len(curve.mean_egg_ratio), 1)))[~curve.is_proportional]
    if curve.is_proportional.mean() > 0.5:
        return []
    among = f", in the {unfished.size:,} draws that have one" if curve.is_proportional.any() else ""
    multiple = wording.interval(unfished, wording.ratio)
    return [f"That curve puts unfished recruitment at {multiple} times the fitted mean{among}."]
