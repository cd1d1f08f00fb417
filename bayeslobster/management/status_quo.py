"""What status quo means for each zone, and how its fishing moves when days open or close."""

import numpy as np

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.population.stock import Stock


def season_weights(stock: Stock, span: tuple[int, int], location: str) -> Floats:
    """Weights over the fitted seasons that give the mean of a span."""
    if span[0] < stock.seasons[0] or span[1] > stock.seasons[-1]:
        raise InputError(
            f"{location}: choose seasons among the fitted ones, {stock.seasons[0]} to "
            f"{stock.seasons[-1]}."
        )
    inside = np.isin(stock.seasons, range(span[0], span[1] + 1))
    return inside / inside.sum()


def fished_weights(stock: Stock, span: tuple[int, int] | None, location: str) -> Floats:
    """Weights over [season, zone] that give the mean of a span.

    With no span, they pick each zone's last season with commercial fishing.
    """
    fished = stock.conditioning_series.sum(axis=1) > 0
    if span is None:
        last = len(fished) - 1 - np.argmax(fished[::-1], axis=0)
        return np.eye(len(fished))[last].T
    weights = season_weights(stock, span, location)[:, None] * np.ones(len(stock.zones))
    fished_then = (weights * fished).any(axis=0)
    idle = [zone for zone, used in zip(stock.zones, fished_then, strict=True) if not used]
    if idle:
        raise InputError(
            f"{location}: zone {', '.join(idle)} was not fished then. Choose seasons with fishing."
        )
    return weights


class StatusQuo:
    """The fishing that strategies are multiples of.

    `landings` is commercial, over [fitted season, step, zone].
    """

    def __init__(self, stock: Stock, weights: Floats, landings: Floats) -> None:
        self.stock = stock
        self.weights = weights
        # Recorded totals stand where they are known. Their timing is the model's, since a total has
        # none.
        recorded = stock.recorded_catch[..., COMMERCIAL].sum(axis=1)
        modelled = landings.sum(axis=1)
        scale = np.where(np.isnan(recorded), 1.0, recorded / np.maximum(modelled, 1e-300))
        catch = stock.recorded_catch.copy()
        catch[..., COMMERCIAL] = landings * scale[:, None]
        self.catch = np.einsum("tszf,tz->szf", catch, weights)
        self.conditioning_series = np.einsum("tsz,tz->sz", stock.conditioning_series, weights)
        self.open_days = np.einsum("tszf,tz->szf", stock.past_regulations.open_days, weights)

    def effort_weights(self, open_days: Floats) -> Floats:
        """Weights that keep the fishing on each open day as it was at status quo.

            weight = the step's open days / its open days at status quo

        They are over [season, step, zone, fleet, status quo step]. A step that was closed gets the
        mean over the days that were open.
        """
        was_open = self.open_days > 0
        same_step = np.eye(len(was_open))[:, None, None]
        per_day = same_step / np.where(was_open, self.open_days, 1)[..., None]
        mean_per_day = 1 / np.maximum(self.open_days.sum(axis=0), 1e-300)[..., None]
        return open_days[..., None] * np.where(was_open[..., None], per_day, mean_per_day)

    def timing(self, open_days: Floats) -> Floats:
        """The share of a season's catch in each step, over [season, step, zone, fleet].

        A closed season has none.
        """
        catch = np.einsum("tszfe,ezf->tszf", self.effort_weights(open_days), self.catch)
        shares = np.where(catch.any(axis=1, keepdims=True), catch, open_days)
        return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

    def effort(self, fitted: Floats, seasons: range) -> Floats:
        """[sample, season, zone] the effort that `effort_multiplier: 1` exerts.

        `fitted` is effort over [sample, season, step, zone]. A season that is closed throughout has
        the effort of status quo's own seasons, so that it is never 0.
        """
        by_step = np.einsum("ntsz,tz->nsz", fitted, self.weights)
        open_days = self.stock.regulation_schedule(seasons).open_days
        weights = self.effort_weights(open_days)[..., COMMERCIAL, :]
        effort = np.einsum("tze,nez->ntz", weights.sum(axis=1), by_step)
        return np.where(effort > 0, effort, by_step.sum(axis=1, keepdims=True))

    def describe(self, seasons: range) -> str:
        stock = self.stock
        bases = []
        open_days = stock.regulation_schedule(seasons[:1]).open_days
        weights = self.effort_weights(open_days)[0, :, :, COMMERCIAL]
        first_effort = np.einsum("sze,ez->z", weights, self.conditioning_series)
        change = first_effort / self.conditioning_series.sum(axis=0)
        for z, zone in enumerate(stock.zones):
            used = np.array(stock.seasons)[self.weights[:, z] > 0]
            when = str(used[0]) if len(used) == 1 else f"the mean of {used[0]} to {used[-1]}"
            commercial, *others = self.catch[:, z].sum(axis=0)
            amounts = f"{commercial:,.0f} t"
            for fleet, tonnes in enumerate(others, 1):
                if stock.recorded_catch[..., fleet].any():
                    amounts += f", and {tonnes:,.0f} t {stock.fleets.names[fleet]}"
            if not stock.catch_conditioned and abs(change[z] - 1) > 0.005:
                amounts += (
                    f"; the regulations of {seasons[0]} multiply that season's effort by "
                    f"{change[z]:.2f}"
                )
            basis = f"as in {when} ({amounts})"
            bases.append(f"zone {zone} {basis}" if len(stock.zones) > 1 else basis)
        kept = (
            "catch" if stock.catch_conditioned else "effort on each open day, scaled by pot usage,"
        )
        return (
            f"Status quo keeps commercial {kept} and {wording.listed(stock.fleets.names[1:])} "
            f"catch: {'; '.join(bases)}. Regulations with no last season stay in force."
        )
