"""What status quo means for each zone, and how its fishing moves when days open or close."""

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster.errors import InputError
from bayeslobster.fishery.regulations import COMMERCIAL, RECREATIONAL
from bayeslobster.population.stock import Stock


def season_weights(stock: Stock, span: tuple[int, int], place: str) -> Floats:
    """Weights over the fitted seasons that give the mean of a span."""
    if span[0] < stock.seasons[0] or span[1] > stock.seasons[-1]:
        raise InputError(
            f"{place}: choose seasons among the fitted ones, {stock.seasons[0]} to "
            f"{stock.seasons[-1]}."
        )
    inside = np.isin(stock.seasons, range(span[0], span[1] + 1))
    return inside / inside.sum()


def fished_weights(stock: Stock, span: tuple[int, int] | None, place: str) -> Floats:
    """Weights over [season, zone]: the span's mean, or else each zone's last season with commercial
    fishing.
    """
    fished = stock.conditioning_series.sum(axis=1) > 0
    if span is None:
        last = len(fished) - 1 - np.argmax(fished[::-1], axis=0)
        return np.eye(len(fished))[last].T
    weights = season_weights(stock, span, place)[:, None] * np.ones(len(stock.zones))
    if idle := [
        zone
        for zone, used in zip(stock.zones, (weights * fished).any(axis=0), strict=True)
        if not used
    ]:
        raise InputError(
            f"{place}: zone {', '.join(idle)} was not fished then. Choose seasons with fishing."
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
        self.open_days = np.einsum("tszf,tz->szf", stock.history.open_days, weights)

    def carried(self, open_days: Floats) -> Floats:
        """Weights [season, step, zone, fleet, status quo step] that keep the fishing on each open
        day as it was.

        A step that was closed gets the mean over the days that were open.
        """
        was_open = self.open_days > 0
        own = (
            np.eye(len(was_open))[:, None, None] / np.where(was_open, self.open_days, 1)[..., None]
        )
        mean = 1 / np.maximum(self.open_days.sum(axis=0), 1e-300)[..., None]
        return open_days[..., None] * np.where(was_open[..., None], own, mean)

    def timing(self, open_days: Floats) -> Floats:
        """The share of a season's catch in each step, over [season, step, zone, fleet].

        A closed season has none.
        """
        usual = np.einsum("tszfe,ezf->tszf", self.carried(open_days), self.catch)
        shares = np.where(usual.any(axis=1, keepdims=True), usual, open_days)
        return shares / np.maximum(shares.sum(axis=1, keepdims=True), 1e-300)

    def effort(self, fitted: Floats, seasons: range) -> Floats:
        """[sample, season, zone] the effort that `effort_multiplier: 1` exerts, from
        [sample, season, step, zone].

        In a season that is closed throughout it is that of status quo's own seasons, so that it is
        never 0.
        """
        by_step = np.einsum("ntsz,tz->nsz", fitted, self.weights)
        carried = self.carried(self.stock.rulebook(seasons).open_days)[..., COMMERCIAL, :]
        effort = np.einsum("tze,nez->ntz", carried.sum(axis=1), by_step)
        return np.where(effort > 0, effort, by_step.sum(axis=1, keepdims=True))

    def describe(self, seasons: range) -> str:
        stock = self.stock
        bases = []
        carried = self.carried(stock.rulebook(seasons[:1]).open_days)[0, :, :, COMMERCIAL]
        change = np.einsum(
            "sze,ez->z", carried, self.conditioning_series
        ) / self.conditioning_series.sum(axis=0)
        for z, zone in enumerate(stock.zones):
            used = np.array(stock.seasons)[self.weights[:, z] > 0]
            when = str(used[0]) if len(used) == 1 else f"the mean of {used[0]} to {used[-1]}"
            commercial, recreational = self.catch[:, z].sum(axis=0)
            amounts = f"{commercial:,.0f} t"
            if stock.recorded_catch[..., RECREATIONAL].any():
                amounts += f", and {recreational:,.0f} t recreational"
            if not stock.catch_conditioned and abs(change[z] - 1) > 0.005:
                amounts += (
                    f"; the regulations of {seasons[0]} multiply that season's effort by "
                    f"{change[z]:.2f}"
                )
            bases.append(f"zone {zone} " * (len(stock.zones) > 1) + f"as in {when} ({amounts})")
        kept = (
            "catch" if stock.catch_conditioned else "effort on each open day, scaled by pot usage,"
        )
        return (
            f"Status quo keeps commercial {kept} and recreational catch: {'; '.join(bases)}. "
            "Regulations with no last season stay in force."
        )
