"""Harvest control rules, for management strategy evaluation.

A rule sees only what a manager would, and is carried out with error.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY, WHOLE_STOCK, every_zone
from bayeslobster.errors import InputError
from bayeslobster.parameters import ar1
from bayeslobster.population.stock import Amounts, CompiledStrategy, Stock, base_of
from bayeslobster.spec.management import RATIOS
from bayeslobster.spec.strategy import Rule, Strategy

NOISES = ("legal_biomass", "ratio", "cpue", "puerulus", "implementation")
_ASSESSED = ("legal_biomass", "ratio")  # estimated by the assessment, and not observed directly
_LAGS = {"cpue": [1], "puerulus": [3, 4]}
# Of status quo: a limited rise is measured from this, so that a closed fishery can reopen
_LEAST_BASE = 0.1

type Assessor = Callable[[int, Amounts, Floats], Mapping[str, Floats] | None]
"""Takes a season from 0, the amounts of those before it, and their catch rates as observed. Gives
the last one's estimated `legal_biomass` and `ratio` over [sample, 1], or None if no new assessment
was made.
"""


def settings_of(rule: Rule, stock: Stock, location: str) -> dict[str, Floats]:
    """A rule's numbers for each zone that it decides on. Any fault in it is raised here."""
    zones = [WHOLE_STOCK] if rule.whole_stock else stock.zones
    if rule.kind == "function" and not callable(rule.function):
        raise InputError(
            f"{location}: a file cannot name code to run. Pass the function itself, from Python."
        )
    if rule.of in RATIOS and rule.of not in stock.ratios:
        raise InputError(
            f"{location}: this model has no {rule.of}. Write `of: {next(iter(stock.ratios))}`."
        )
    if rule.points:
        every_zone(rule.points, zones, f"{location}.points")
    if rule.indicator == "puerulus" and not stock.has_settlement:
        raise InputError(
            f"{location}: the fit has no puerulus table. Add one, or use another kind of rule."
        )
    if rule.lags and max(rule.lags) > len(stock.seasons):
        raise InputError(
            f"{location}: a lag reaches back before the first fitted season. Shorten it."
        )
    given = {
        key: getattr(rule, key)
        for key in ("quota_t", "effort_multiplier", "rate", "limit", "target", "at_status_quo")
    }
    settings = {
        key: np.array(every_zone(by_zone, zones, f"{location}.{key}"))
        for key, by_zone in given.items()
        if by_zone
    }
    if rule.kind == "ramp" and (settings["limit"] >= settings["target"]).any():
        raise InputError(f"{location}: the limit must be below the target. Mend them.")
    return settings


def on_lines(index: Floats, points: Sequence[tuple[float, float]]) -> Floats:
    """The height of the lines between some points, which is level beyond the first and last.

    Two points at one place make a step, and the second holds at that place itself.
    """
    height = np.full(index.shape, points[0][1], float)
    for (left, at_left), (right, at_right) in pairwise(points):
        along = np.clip((index - left) / (right - left), 0, 1) if right > left else index >= left
        height += along * (at_right - at_left)
    return np.maximum(height, 0)


def ramps_beyond_reach(strategies: Mapping[str, Strategy], stock: Stock) -> list[str]:
    """An egg ratio cannot pass 1, as biomass over Bmsy can."""
    if "egg_ratio" not in stock.ratios:
        return []
    cautions = []
    for name, strategy in strategies.items():
        rule = strategy.rule
        if rule and rule.kind == "ramp" and max((rule.target or {}).values()) > 1:
            cautions.append(
                f'The ramp of "{name}" has a target above 1, which an egg ratio never reaches. '
                "Check its limit and target."
            )
    return cautions


@dataclass(frozen=True)
class SimulatedObservations:
    """What can be observed of a fit's stock, for each zone or for the whole of it."""

    stock: Stock
    past: Amounts
    status_quo_weights: Floats  # [fitted season, zone]
    whole: bool
    # Of the assessment that managers go by, if that is another fit
    adopted: "SimulatedObservations | None" = None
    cpue_power: Floats | None = None  # [sample]

    @property
    def ratio(self) -> str:
        return next(iter(self.stock.ratios))

    def _as_seen(self, by_zone: Floats) -> Floats:
        """By zone, or summed if the rule sees only the whole stock."""
        return by_zone.sum(axis=-1, keepdims=True) if self.whole else by_zone

    @cached_property
    def _at_status_quo(self) -> dict[str, Floats]:
        """[sample, 1, zone]"""
        names = ("catch", "effort", "legal_biomass")
        return {
            name: np.einsum("ntz,tz->nz", self.past[name], self.status_quo_weights)[:, None]
            for name in names
        }

    def cpue(self, amounts: Amounts, samples: NDArray[np.intp] | slice) -> Floats:
        """The commercial catch rate, relative to status quo's.

        With no fishing it follows legal biomass, as a survey's would.
        """
        status_quo = {name: draws[samples] for name, draws in self._at_status_quo.items()}
        fished = amounts["effort"] > 0
        # Both are the catch that status quo's effort would take.
        if_fished = amounts["catch"] / np.where(fished, amounts["effort"], 1) * status_quo["effort"]
        if_unfished = status_quo["catch"] * amounts["legal_biomass"] / status_quo["legal_biomass"]
        rate = np.where(fished, if_fished, if_unfished)
        relative = self._as_seen(rate) / np.maximum(self._as_seen(status_quo["catch"]), 1e-300)
        if self.cpue_power is None:
            return relative
        return np.asarray(relative ** self.cpue_power[samples, None, None])

    def truth(self, amounts: Amounts, samples: NDArray[np.intp] | slice) -> dict[str, Floats]:
        truth = {
            "catch": self._as_seen(amounts["catch"]),
            "legal_biomass": self._as_seen(amounts["legal_biomass"]),
            "ratio": (
                self._as_seen(amounts[self.stock.amount])
                / self._as_seen(amounts[base_of(self.ratio)])
            ),
            "cpue": self.cpue(amounts, samples),
        }
        if (settlement := amounts.get("settlement")) is not None:
            truth["puerulus"] = (
                settlement.mean(axis=-1, keepdims=True) if self.whole else settlement
            )
        return truth

    @cached_property
    def assessed(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """What the assessment tells a manager, and how wrong that is.

        The first is the fitted seasons' medians, which all draws share. The second is the last
        season's median over each draw's own truth.
        """
        truth = self.truth(self.past, slice(None))
        if self.adopted:
            medians = self.adopted.assessed[0]
        else:
            medians = {name: np.median(draws, axis=0) for name, draws in truth.items()}
        return medians, {name: medians[name][-1] / truth[name][:, -1:] for name in _ASSESSED}


class ManagementProcedure:
    """A `stock.ControlRule` for some samples.

    `decided` and `applied` gather its multiples, without and with error.

    `noise` holds standard normals over [sample, season, zone], with the whole stock's last.
    """

    def __init__(
        self,
        rule: Rule,
        plan: CompiledStrategy,
        observations: SimulatedObservations,
        samples: NDArray[np.intp],
        noise: Mapping[str, Floats],
        location: str,
        assessor: Assessor | None = None,
    ) -> None:
        self.rule = rule
        self.assessor = assessor
        self.observations = observations
        self.samples = samples
        self.location = location
        self.settings = settings_of(rule, observations.stock, location)
        catch = plan.catch.sum(axis=1)
        catch = catch.sum(axis=1, keepdims=True) if rule.whole_stock else catch
        is_ruled = np.isin(range(catch.shape[-1]), plan.ruled)
        self.base = catch @ is_ruled if rule.control == "quota_t" else np.ones(catch.shape[:2])
        self.of_other_fleets = catch @ ~is_ruled
        self.status_quo = self.base.max(axis=0)
        self.first_season = plan.regulation_schedule.seasons[0]
        self.last_decision = self.status_quo * np.ones((len(samples), 1))
        seasons, _, zones, _ = plan.catch.shape
        self.decided = np.empty((len(samples), seasons, zones))
        self.applied = np.empty((len(samples), seasons, zones))

        # Errors are lognormal, with sd = sqrt(log(1 + cv ** 2)).
        observation_sd = np.sqrt(np.log1p(rule.observation_cv**2))
        implementation_sd = np.sqrt(np.log1p(rule.implementation_cv**2))
        shocks = noise["implementation"][samples, :, :-1]
        self.errors = {
            "implementation": np.exp(implementation_sd * shocks - implementation_sd**2 / 2)
        }
        seen_zones = slice(-1, None) if rule.whole_stock else slice(-1)
        _, assessment_errors = observations.assessed
        for name in NOISES[:-1]:
            shocks = noise[name][samples, :, seen_zones]
            correlation = rule.observation_autocorrelation if name in _ASSESSED else 0.0
            log_errors = ar1.draw(0.0, observation_sd, correlation, shocks.swapaxes(1, 2))
            self.errors[name] = np.exp(log_errors.swapaxes(1, 2))
            if name in assessment_errors:
                self.errors[name] = self.errors[name] * assessment_errors[name][samples]

    def __call__(self, t: int, amounts: Amounts) -> Floats:
        rule = self.rule
        truth = self.observations.truth(amounts, self.samples)
        seen = {
            name: values * self.errors[name][:, :t] if name in self.errors else values
            for name, values in truth.items()
        }
        estimates = self.assessor(t, amounts, seen["cpue"]) if self.assessor else {}
        wanted = self.last_decision if estimates is None else self._decide(t, seen, estimates)
        wanted = np.broadcast_to(wanted, self.last_decision.shape)
        if rule.min_change:
            is_small = np.abs(wanted - self.last_decision) < rule.min_change * self.last_decision
            wanted = np.where(is_small, self.last_decision, wanted)
        if rule.max_decrease is not None:
            wanted = np.maximum(wanted, self.last_decision * (1 - rule.max_decrease))
        if rule.max_increase is not None:
            rises_from = np.maximum(self.last_decision, _LEAST_BASE * self.status_quo)
            wanted = np.minimum(wanted, rises_from * (1 + rule.max_increase))
        self.last_decision = wanted
        self.decided[:, t] = wanted / np.where(self.base[t] > 0, self.base[t], np.inf)
        self.applied[:, t] = self.decided[:, t] * self.errors["implementation"][:, t]
        return self.applied[:, t]

    def _decide(
        self, t: int, seen: Mapping[str, Floats], estimates: Mapping[str, Floats]
    ) -> Floats:
        """The quota or effort that the rule wants in season `t`, before any limit on change.

        harvest_rate    quota = rate x last season's legal biomass - the other fleets' catch
        ramp            the same, with rate x clip((ratio - limit) / (target - limit), 0, 1)
        cpue, puerulus  status quo x (mean lagged index / target) ** gain
        piecewise       the height of its lines at the mean lagged indicator
        """
        rule = self.rule
        settings = self.settings
        history = self.observations.assessed[0]

        def before(name: str, lag: int = 1) -> Floats:
            if name in estimates:
                return estimates[name]
            return seen[name][:, t - lag] if lag <= t else history[name][t - lag]

        def lagged(name: str) -> Floats:
            lags = rule.lags or _LAGS.get(name, [1])
            return np.asarray(sum(before(name, lag) for lag in lags) / len(lags))

        def shares(written: Mapping[str, object] | None) -> Floats | float:
            """Tonnes that name no zone are a total, which is shared as at status quo."""
            is_total = list(written or ()) == [EVERY]
            return self.base[t] / max(self.base[t].sum(), 1e-300) if is_total else 1

        def quota_at(rate: Floats) -> Floats:
            return np.maximum(rate * before("legal_biomass") - self.of_other_fleets[t], 0)

        match rule.kind:
            case "constant_catch":
                return settings["quota_t"] * shares(rule.quota_t)
            case "constant_effort":
                return settings["effort_multiplier"]
            case "harvest_rate" | "ramp":
                rate = settings["rate"]
                if rule.kind == "ramp":
                    above_limit = before("ratio") - settings["limit"]
                    rate = rate * np.clip(
                        above_limit / (settings["target"] - settings["limit"]), 0, 1
                    )
                return quota_at(rate)
            case "cpue" | "puerulus":
                gain = 1 if rule.gain is None else rule.gain
                return self.status_quo * (lagged(rule.kind) / settings.get("target", 1)) ** gain
            case "piecewise":
                index = lagged("ratio" if rule.of in RATIOS else rule.indicator)
                height = self._on_lines(index * settings.get("at_status_quo", 1))
                if rule.sets == "harvest_rate":
                    return quota_at(height)
                return height * shares(rule.points) if rule.control == "quota_t" else height
        return self._ask(t, seen)

    def _on_lines(self, index: Floats) -> Floats:
        """[..., zone] by each zone's own points."""
        zones = [WHOLE_STOCK] if self.rule.whole_stock else self.observations.stock.zones
        by_zone = every_zone(self.rule.points or {}, zones, self.location)
        return np.stack([on_lines(index[..., z], own) for z, own in enumerate(by_zone)], axis=-1)

    def _ask(self, t: int, seen: Mapping[str, Floats]) -> Floats:
        """The user's function gets copies, so nothing that it is given leads to the true state."""
        stock = self.observations.stock
        history = self.observations.assessed[0]
        observed = {}
        for name, projected in seen.items():
            if name not in history:
                continue
            fitted = np.broadcast_to(history[name], (len(projected), *history[name].shape))
            series = np.concatenate([fitted, projected], axis=1)
            title = self.observations.ratio if name == "ratio" else name
            observed[title] = ("sample", "season", "zone"), series
        coords = {
            "season": range(self.first_season - len(history["catch"]), self.first_season + t),
            "zone": [WHOLE_STOCK] if self.rule.whole_stock else stock.zones,
        }
        given = xr.Dataset(
            observed | {"last_decision": (("sample", "zone"), self.last_decision.copy())}, coords
        )
        answer = self.rule.function(given)
        try:
            if isinstance(answer, xr.DataArray):
                answer = (
                    answer.broadcast_like(given["last_decision"])
                    .sel(zone=given["zone"])
                    .transpose("sample", "zone")
                )
            answer = np.broadcast_to(np.asarray(answer, float), self.last_decision.shape)
        except (TypeError, ValueError, KeyError):
            raise InputError(
                f"{self.location}: the function's answer is not over (sample, zone). Shape it like "
                "`last_decision`."
            ) from None
        if not (np.isfinite(answer) & (answer >= 0)).all():
            raise InputError(
                f"{self.location}: for {self.first_season + t} the function gave a negative or "
                "missing value. Give 0 for no fishing."
            )
        return answer
