"""The reference levels of a `management` section, checked against a model."""

import re
from collections.abc import Mapping, Sequence
from itertools import permutations

import numpy as np

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import WHOLE_STOCK, match_zones
from bayeslobster.errors import InputError, Problems
from bayeslobster.management.status_quo import season_weights
from bayeslobster.population.stock import Stock
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import Reference

_LIMIT = re.compile(r"limit|threshold|lrp|blim", re.IGNORECASE)
_TARGET = re.compile(r"target|trp|btarg", re.IGNORECASE)


class References:
    """Each is a level of a ratio, or a fraction of the mean egg production or biomass of some
    fitted seasons.

    quantities  what is held against each reference
    levels      of each that is a ratio, by zone
    baselines   of each of the others, weights on the fitted seasons' amounts
    """

    def __init__(
        self,
        written: Mapping[str, Reference],
        stock: Stock,
        ratios: Mapping[str, Sequence[str]],
        document: Document,
    ) -> None:
        self.written = written
        self.zones = [*stock.zones, WHOLE_STOCK]
        self.quantities: dict[str, tuple[str, ...]] = {}
        self.levels: dict[str, dict[str, float]] = {}
        self.baselines: dict[str, Floats] = {}
        problems = Problems()
        for name, reference in written.items():
            place = document.place("management", "references", name)
            with problems.gather():
                if reference.seasons:
                    self.baselines[name] = season_weights(stock, reference.seasons, place) * (
                        reference.fraction or 1
                    )
                    self.quantities[name] = (stock.amount,)
                elif (ratio := str(reference.ratio)) in ratios:
                    self.levels[name] = match_zones(getattr(reference, ratio), self.zones, place)
                    self.quantities[name] = tuple(ratios[ratio])
                else:
                    raise InputError(
                        f"{place}: this model has no {ratio}. Write it as `{{{next(iter(ratios))}: "
                        "0.4}`."
                    )
        problems.check()

    def _by_zone(self, name: str) -> Floats:
        return np.array([self.levels[name].get(zone, np.nan) for zone in self.zones])

    def levels_by_sample(self, amounts: Floats) -> dict[str, Floats]:
        """[sample, zone] of each reference, with NaN where it has none, from
        [sample, fitted season, zone] amounts.
        """
        return {
            name: (
                np.einsum("ntz,t->nz", amounts, self.baselines[name])
                if name in self.baselines
                else np.tile(self._by_zone(name), (len(amounts), 1))
            )
            for name in self.quantities
        }

    def misordered(self, in_amounts: Mapping[str, Floats] | None = None) -> list[str]:
        """Cautions for each limit that lies above its target.

        A target is a reference that is named as one. A limit is named as one, or else is the first,
        on which risk is judged. Whatever their names, a first reference that is above another in
        some zones and below it in others is suspect too. Levels of different kinds can be compared
        only after a fit, by `in_amounts`: each reference's [zone] egg production or biomass.
        """
        first = next(iter(self.written))
        cautions = []
        for limit, target in permutations(self.written, 2):
            if _TARGET.search(limit) or not (limit == first or _LIMIT.search(limit)):
                continue
            same_ratio = (
                self.written[limit].ratio
                and self.written[limit].ratio == self.written[target].ratio
            )
            if same_ratio:
                excess = self._by_zone(limit) - self._by_zone(target)
            elif in_amounts:
                excess = in_amounts[limit] - in_amounts[target]
            else:
                continue
            crosses = (
                same_ratio and limit == first and (excess < 0).any() and not _LIMIT.search(target)
            )
            zones = [zone for zone, above in zip(self.zones, excess > 0, strict=True) if above]
            if zones and (_TARGET.search(target) or crosses):
                cautions.append(self._above(limit, target, zones, with_levels=bool(same_ratio)))
        return cautions

    def _above(self, limit: str, target: str, zones: list[str], *, with_levels: bool) -> str:
        where = []
        for zone in zones[-1:] if len(self.zones) == 2 else zones:  # one zone is the whole stock
            levels = (
                f" ({self.levels[limit][zone]:g} against {self.levels[target][zone]:g})"
                if with_levels
                else ""
            )
            where.append(wording.zone_name(zone) + levels)
        return (
            f'The limit "{limit}" lies above the target "{target}" for {wording.listed(where)}. A '
            "stock that is on target there counts as a failure. Lower the limit, by zone if "
            "need be."
        )
