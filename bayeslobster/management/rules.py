"""Control rules in closed loop.

A rule sees only what a manager would, and is carried out with error.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY, WHOLE_STOCK, every_zone
from bayeslobster.errors import InputError
from bayeslobster.fishery.regulations import COMMERCIAL, RECREATIONAL
from bayeslobster.parameters import ar1
from bayeslobster.population.stock import Amounts, CompiledStrategy, Stock, base_of
from bayeslobster.spec.strategy import Rule, Strategy

NOISES = ("legal_biomass", "ratio", "cpue", "puerulus", "implementation")
_LAGS = {"cpue": [1], "puerulus": [3, 4]}
# Of status quo: a limited rise is measured from this, so that a closed fishery can reopen
_LEAST_BASE = 0.1


def settings_of(rule: Rule, stock: Stock, place: str) -> dict[str, Floats]:
    """A rule's numbers for each zone that it decides on. Any fault in it is raised here."""
    zones = [WHOLE_STOCK] if rule.whole_stock else stock.zones
    if rule.kind == "function" and not callable(rule.function):
        raise InputError(
            f"{place}: a file cannot name code to run. Pass the function itself, from Python."
        )
    if rule.kind == "puerulus" and not stock.has_settlement:
        raise InputError(
            f"{place}: the fit has no puerulus table. Add one, or use another kind of rule."
        )
    if rule.lags and max(rule.lags) > len(stock.seasons):
        raise InputError(f"{place}: a lag reaches back before the first fitted season. Shorten it.")
    given = {
        key: getattr(rule, key)
        for key in ("quota_t", "effort_multiplier", "rate", "limit", "target")
    }
    found = {
        key: np.array(every_zone(each, zones, f"{place}.{key}"))
        for key, each in given.items()
        if each
    }
    if rule.kind == "ramp" and (found["limit"] >= found["target"]).any():
        raise InputError(f"{place}: the limit must be below the target. Mend them.")
    return found


def ramps_beyond_reach(strategies: Mapping[str, Strategy], stock: Stock) -> list[str]:
    """An egg ratio cannot pass 1, as biomass over Bmsy can."""
    return [
        f'The ramp of "{name}" has a target above 1, which an egg ratio never reaches. Check its '
        "limit and target."
        for name, strategy in strategies.items()
        if "egg_ratio" in stock.ratios
        and (rule := strategy.rule)
        and rule.kind == "ramp"
        and max((rule.target or {}).values()) > 1
    ]


@dataclass(frozen=True)
class SimulatedObservations:
    """What can be observed of a fit's stock, for each zone or for the whole of it."""

    stock: Stock
    past: Amounts
    usual: Floats  # [fitted season, zone] weights that define status quo
    whole: bool
    # Of the assessment that managers go by, if that is another fit
    adopted: "SimulatedObservations | None" = None

    @property
    def ratio(self) -> str:
        return next(iter(self.stock.ratios))

    def _scoped(self, by_zone: Floats) -> Floats:
        return by_zone.sum(axis=-1, keepdims=True) if self.whole else by_zone

    @cached_property
    def _at_status_quo(self) -> dict[str, Floats]:
        """[sample, 1, zone]"""
        names = ("catch", "effort", "legal_biomass")
        return {
            name: np.einsum("ntz,tz->nz", self.past[name], self.usual)[:, None] for name in names
        }

    def truth(self, amounts: Amounts, samples: NDArray[np.intp] | slice) -> dict[str, Floats]:
        """Catch rate is relative to status quo's.

        With no fishing it follows legal biomass, as a survey's would.
        """
        usual = {name: each[samples] for name, each in self._at_status_quo.items()}
        fished = amounts["effort"] > 0
        rate = amounts["catch"] / np.where(fished, amounts["effort"], 1) * usual["effort"]
        rate = np.where(
            fished, rate, usual["catch"] * amounts["legal_biomass"] / usual["legal_biomass"]
        )
        found = {
            "catch": self._scoped(amounts["catch"]),
            "legal_biomass": self._scoped(amounts["legal_biomass"]),
            "ratio": (
                self._scoped(amounts[self.stock.amount])
                / self._scoped(amounts[base_of(self.ratio)])
            ),
            "cpue": self._scoped(rate) / self._scoped(usual["catch"]),
        }
        if (settled := amounts.get("settlement")) is not None:
            found["puerulus"] = settled.mean(axis=-1, keepdims=True) if self.whole else settled
        return found

    @cached_property
    def assessed(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The fitted seasons' medians, which all draws share, and each draw's last estimates over
        its own truth.
        """
        truth = self.truth(self.past, slice(None))
        medians = (
            self.adopted.assessed[0]
            if self.adopted
            else {name: np.median(each, axis=0) for name, each in truth.items()}
        )
        return medians, {name: medians[name][-1] / truth[name][:, -1:] for name in NOISES[:2]}


class ManagementProcedure:
    """A `stock.ControlRule` for some samples.

    `decided` and `applied` gather its multiples, without and with error.

    `noise` holds standard normals over [sample, season, zone], with the whole stock's last.
    """

    def __init__(
        self,
        rule: Rule,
        plan: CompiledStrategy,
        evidence: SimulatedObservations,
        samples: NDArray[np.intp],
        noise: Mapping[str, Floats],
        place: str,
    ) -> None:
        self.rule = rule
        self.evidence = evidence
        self.samples = samples
        self.place = place
        self.settings = settings_of(rule, evidence.stock, place)
        catch = plan.catch.sum(axis=1)
        catch = catch.sum(axis=1, keepdims=True) if rule.whole_stock else catch
        self.base = (
            catch[..., COMMERCIAL] if rule.control == "quota_t" else np.ones(catch.shape[:2])
        )
        self.recreational = catch[..., RECREATIONAL]
        self.usual = self.base.max(axis=0)
        self.first = plan.rulebook.seasons[0]
        self.last = self.usual * np.ones((len(samples), 1))
        self.decided, self.applied = np.empty((2, len(samples), *plan.catch.shape[::2][:2]))

        sd, own = (np.sqrt(np.log1p(cv**2)) for cv in (rule.observation_cv, rule.implementation_cv))
        self.errors = {
            "implementation": np.exp(own * noise["implementation"][samples, :, :-1] - own**2 / 2)
        }
        for name in NOISES[:-1]:
            shocks = (
                noise[name][samples, :, -1:] if rule.whole_stock else noise[name][samples, :, :-1]
            )
            correlation = rule.observation_autocorrelation * (name in NOISES[:2])
            logs = ar1.draw(0.0, sd, correlation, shocks.swapaxes(1, 2)).swapaxes(1, 2)
            self.errors[name] = (
                np.exp(logs)
                * evidence.assessed[1].get(name, np.ones((samples.max() + 1, 1, 1)))[samples]
            )

    def __call__(self, t: int, amounts: Amounts) -> Floats:
        rule = self.rule
        truth = self.evidence.truth(amounts, self.samples)
        seen = {
            name: each * self.errors[name][:, :t] if name in self.errors else each
            for name, each in truth.items()
        }
        wanted = np.broadcast_to(self._decide(t, seen), self.last.shape)
        if rule.max_decrease is not None:
            wanted = np.maximum(wanted, self.last * (1 - rule.max_decrease))
        if rule.max_increase is not None:
            wanted = np.minimum(
                wanted, np.maximum(self.last, _LEAST_BASE * self.usual) * (1 + rule.max_increase)
            )
        self.last = wanted
        self.decided[:, t] = wanted / np.where(self.base[t] > 0, self.base[t], np.inf)
        self.applied[:, t] = self.decided[:, t] * self.errors["implementation"][:, t]
        return self.applied[:, t]

    def _decide(self, t: int, seen: Mapping[str, Floats]) -> Floats:
        rule = self.rule
        own = self.settings
        history = self.evidence.assessed[0]

        def before(name: str, lag: int = 1) -> Floats:
            return seen[name][:, t - lag] if lag <= t else history[name][t - lag]

        match rule.kind:
            case "constant_catch":
                is_total = list(rule.quota_t or ()) == [EVERY]
                return own["quota_t"] * (
                    self.base[t] / max(self.base[t].sum(), 1e-300) if is_total else 1
                )
            case "constant_effort":
                return own["effort_multiplier"]
            case "harvest_rate" | "ramp":
                rate = own["rate"]
                if rule.kind == "ramp":
                    rate = rate * np.clip(
                        (before("ratio") - own["limit"]) / (own["target"] - own["limit"]), 0, 1
                    )
                return np.maximum(rate * before("legal_biomass") - self.recreational[t], 0)
            case "cpue" | "puerulus":
                lags = rule.lags or _LAGS[rule.kind]
                index = sum(before(rule.kind, lag) for lag in lags) / len(lags)
                return self.usual * (index / own.get("target", 1)) ** (
                    1 if rule.gain is None else rule.gain
                )
        return self._ask(t, seen)

    def _ask(self, t: int, seen: Mapping[str, Floats]) -> Floats:
        """The user's function gets copies, so nothing that it is given leads to the true state."""
        stock = self.evidence.stock
        history = self.evidence.assessed[0]
        observed = {}
        for name, each in ((name, seen[name]) for name in seen if name in history):
            earlier = np.broadcast_to(history[name], (len(each), *history[name].shape))
            title = self.evidence.ratio if name == "ratio" else name
            observed[title] = ("sample", "season", "zone"), np.concatenate([earlier, each], axis=1)
        coords = {
            "season": range(self.first - len(history["catch"]), self.first + t),
            "zone": [WHOLE_STOCK] if self.rule.whole_stock else stock.zones,
        }
        given = xr.Dataset(
            observed | {"last_decision": (("sample", "zone"), self.last.copy())}, coords
        )
        answer = self.rule.function(given)
        try:
            if isinstance(answer, xr.DataArray):
                answer = (
                    answer.broadcast_like(given["last_decision"])
                    .sel(zone=given["zone"])
                    .transpose("sample", "zone")
                )
            answer = np.broadcast_to(np.asarray(answer, float), self.last.shape)
        except (TypeError, ValueError, KeyError):
            raise InputError(
                f"{self.place}: the function's answer is not over (sample, zone). Shape it like "
                "`last_decision`."
            ) from None
        if not (np.isfinite(answer) & (answer >= 0)).all():
            raise InputError(
                f"{self.place}: for {self.first + t} the function gave a negative or missing "
                "value. Give 0 for no fishing."
            )
        return answer
