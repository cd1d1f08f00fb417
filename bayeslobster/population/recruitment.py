"""The recruits of the seasons after a fit."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster.population.stock_recruit import ProjectedCurve
from bayeslobster.processes import recruitment, settlement_scenarios
from bayeslobster.processes.recruitment import BevertonHolt
from bayeslobster.spec.management import Scenario

if TYPE_CHECKING:
    from bayeslobster.population.fishery import Fishery

type Response = Callable[[int], Floats]
"""[sample, 1] a curve's multiple for a projected season's eggs. The last fitted season is -1."""


class Recruitment:
    """Observed settlement drives the next recruits, and later settlement is simulated.

    A scenario acts on that later settlement or, in a model without any, on recruitment. Arrays are
    over [sample, season, area].

    recruits    under the scenario, where any curve's multiple is 1
    usual       the same, with settlement like the past's
    settlement  under the scenario, relative to its median, or None if the fit has no puerulus table
    curve       how recruits follow egg production, or None if neither fit nor scenario has one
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
        fitted = fishery.log_recruits(draws, log_settlement, fishery.cohorts)
        past_deviations = draws["log_recruits"] - fitted.mean
        if seasons.start in fishery.seasons:  # a replay of history
            self.recruits = self._recruits(log_settlement, past_deviations[..., -len(seasons) :])
            self.usual = self.recruits
        elif fishery.settlement is None:
            deviations = fitted.continued(past_deviations, len(seasons), for_deviations)
            changed = settlement_scenarios.reshaped(
                scenario, past_deviations, fishery.cohorts, deviations, for_scenario
            )
            self.usual = self._recruits(None, deviations)
            self.recruits = self._recruits(None, changed)
        else:
            deviations = fitted.continued(past_deviations, len(seasons), for_deviations)
            settlement = recruitment.log_settlement(draws)
            past = draws["log_settlement"] - fishery.log_settlement(draws).mean
            later = settlement.continued(past, len(seasons), for_settlement)
            changed = settlement_scenarios.reshaped(
                scenario, past, fishery.settlement.seasons, later, for_scenario
            )
            fitted_logs = draws["log_settlement"]
            like_the_past = np.concatenate([fitted_logs, settlement.mean + later], axis=-1)
            log_settlement = np.concatenate([fitted_logs, settlement.mean + changed], axis=-1)
            self.usual = self._recruits(like_the_past, deviations)
            self.recruits = self._recruits(log_settlement, deviations)
        self._log_settlement = log_settlement
        self.settlement = self._relative_settlement(log_settlement)
        self.remarks = settlement_scenarios.effect(
            scenario, "recruitment", self.recruits, self.usual, seasons
        )

        # [sample, area]
        self.fitted_mean = np.exp(draws["log_recruits"][..., -len(fishery.seasons) :]).mean(axis=-1)
        self.lag = fishery.recruitment_lag(scenario)
        self.curve: BevertonHolt | ProjectedCurve | None = None
        if fishery.curve and seasons.start not in fishery.seasons:
            self.lag = fishery.curve.lag
            self.curve = ProjectedCurve.of(
                fishery.curve, draws, self._long_run_mean(), self.fitted_mean
            )
        elif scenario.steepness:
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

    def multiple(self, samples: NDArray[np.intp], response: Response, t: int) -> Floats:
        """[sample, area or 1] what the curve does to the recruits of projected season t."""
        fitted = self.fishery.curve
        if not (fitted and fitted.on_settlement):
            return response(t - self.lag) if fitted or self.follows_eggs(t) else np.ones((1, 1))
        assert self._log_settlement is not None
        assert self.fishery.settlement
        names = ("median_recruits", "median_settlement", "puerulus_exponent", "puerulus_weight")
        values = {name: self.draws[name][samples] for name in names if name in self.draws}
        lags = self.fishery.options.puerulus_lags
        settled = range(self.seasons[t] - max(lags), self.seasons[t] - min(lags) + 1)
        places = np.array(settled) - self.fishery.settlement.seasons.start
        logs = (
            self._log_settlement[samples][..., places]
            - np.log(values["median_settlement"])[..., None]
        )
        without = logs[:, self.fishery.settlement.series_of_area]
        multiples = [
            self.settlement_multiple(response, season - self.seasons[0]) for season in settled
        ]
        with_curve = without + np.log(np.stack(np.broadcast_arrays(*multiples), axis=-1))
        effects = [
            recruitment.log_settlement_effect(values, each, lags) for each in (with_curve, without)
        ]
        return np.asarray(np.exp(effects[0] - effects[1])[..., 0])

    def settlement_multiple(self, response: Response, t: int) -> Floats:
        """[sample or 1, 1] what the curve does to the settlement of projected season t."""
        fitted = self.fishery.curve
        if self.settlement_is_known(self.seasons[0] + t) or (fitted and not fitted.on_settlement):
            return np.ones((1, 1))
        # A scenario's curve acts on recruits, and the index falls as they will.
        return response(t - (fitted.lag if fitted else 1))

    def follows_eggs(self, t: int) -> bool:
        """Whether the recruits of projected season t, from 0, are left to the curve.

        Those that were spawned before the last fitted season are not, nor those whose settlement
        has been seen.
        """
        last_settled = self.seasons[t] - min(self.fishery.options.puerulus_lags)
        return t - self.lag >= -1 and not self.settlement_is_known(last_settled)

    def _recruits(self, log_settlement: Floats | None, deviations: Floats) -> Floats:
        expected = self.fishery.log_recruits(self.draws, log_settlement, self.seasons).mean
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
        """[sample, area] mean recruits with no scenario: the median x each lognormal factor's mean.

        Mean settlement at the lags is taken to be lognormal, with its true mean and variance. That
        is exact for one lag, and for recruits in proportion to settlement.
        """
        draws = self.draws
        mean = draws["median_recruits"] * np.exp(draws["recruitment_sd"] ** 2 / 2)
        fitted = range(self.fishery.seasons[0], self.fishery.seasons[-1] + 1)
        mean = mean * np.exp(self.fishery.log_recruitment_regime(draws, fitted)).mean(axis=-1)
        if self.fishery.settlement is None:
            return mean
        variance = draws["settlement_sd"][:, self.fishery.settlement.series_of_area] ** 2
        lags = self.fishery.options.puerulus_lags
        seasons_apart = np.abs(np.subtract.outer(lags, lags)).ravel()
        correlations = draws["settlement_autocorrelation"][:, None] ** seasons_apart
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
