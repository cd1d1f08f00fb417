"""The reference levels of a `management` section, checked against a model."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import permutations

import numpy as np

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import EVERY, WHOLE_STOCK, match_zones
from bayeslobster.errors import InputError, Problems, match
from bayeslobster.management.reference_points import ReferencePoint
from bayeslobster.management.status_quo import season_weights
from bayeslobster.population.stock import Stock
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import Reference

_LIMIT = re.compile(r"limit|threshold|lrp|blim", re.IGNORECASE)
_TARGET = re.compile(r"target|trp|btarg", re.IGNORECASE)


class References:
    """The reference levels, by name.

    Each is a stated level, or a fraction of a quantity's mean over some fitted seasons, or of its
    equilibrium at a reference point.

    quantities  what is held against each reference
    levels      of each that is stated, by zone
    baselines   of each that is a mean, weights on the fitted seasons
    recruiting  of each equilibrium that has the recruitment of some seasons, those weights
    """

    def __init__(
        self,
        written: Mapping[str, Reference],
        stock: Stock,
        ratios: Mapping[str, Sequence[str]],
        document: Document,
    ) -> None:
        self.written = written
        self.stock = stock
        self.zones = [*stock.zones, WHOLE_STOCK]
        self.quantities: dict[str, tuple[str, ...]] = {}
        self.levels: dict[str, dict[str, float]] = {}
        self.baselines: dict[str, Floats] = {}
        self.recruiting: dict[str, Floats] = {}
        problems = Problems()
        for name, reference in written.items():
            location = document.place("management", "references", name)
            with problems.gather():
                ratio = str(reference.ratio)
                if not reference.ratio:
                    self._add_of_quantity(name, reference, location)
                elif ratio in ratios:
                    self.levels[name] = match_zones(getattr(reference, ratio), self.zones, location)
                    self.quantities[name] = tuple(ratios[ratio])
                else:
                    example = f"{{{next(iter(ratios))}: 0.4}}"
                    raise InputError(
                        f"{location}: this model has no {ratio}. Write it as `{example}`."
                    )
        problems.check()

    def _add_of_quantity(self, name: str, reference: Reference, location: str) -> None:
        stock = self.stock
        offered = [stock.amount, "legal_biomass", "harvest_rate", *stock.quantities]
        quantity = match(reference.quantity or stock.amount, offered, "quantity", location)
        self.quantities[name] = (quantity,)
        if reference.level:
            self.levels[name] = match_zones(reference.level, self.zones, location)
            if quantity == "harvest_rate" and max(reference.level.values()) > 1:
                raise InputError(f"{location}: a harvest rate is a share. Write 30% as 0.3.")
            if quantity != "harvest_rate" and list(reference.level) == [EVERY]:
                self.levels[name] = {WHOLE_STOCK: reference.level[EVERY]}  # an amount is a total
        if reference.seasons:
            self.baselines[name] = season_weights(stock, reference.seasons, location)
        if reference.recruits_of:
            self.recruiting[name] = season_weights(stock, reference.recruits_of, location)
        if (reference.spawning_ratio or reference.recruits_of) and not stock.has_sizes:
            raise InputError(f"{location}: this model has no eggs per recruit. Use `b_over_k`.")

    @property
    def above(self) -> list[str]:
        """Those whose risk is of being above the level."""
        return [name for name, reference in self.written.items() if reference.is_above]

    def _by_zone(self, name: str) -> Floats:
        return np.array([self.levels[name].get(zone, np.nan) for zone in self.zones])

    def levels_by_sample(
        self, fitted: Callable[[str], Floats], point: Callable[[str], ReferencePoint]
    ) -> dict[str, Floats]:
        """[sample, zone] of each reference, with NaN where it has none.

        `fitted` gives a quantity over [sample, fitted season, zone], and `point` a reference's.
        """
        levels = {}
        for name, (quantity, *_) in self.quantities.items():
            past = fitted(self.measures(name))
            if name in self.levels:
                levels[name] = np.tile(self._by_zone(name), (len(past), 1))
                continue
            if name in self.baselines:
                whole = np.einsum("ntz,t->nz", past, self.baselines[name])
            else:
                whole = point(name).levels[quantity]
            if name in self.recruiting:
                recruits = fitted("recruits")[..., -1] @ self.recruiting[name]
                whole = whole * (recruits / point(name).levels["recruits"][:, -1])[:, None]
            # A quantity of some areas is 0 in the other zones.
            has_level = (whole > 0).any(axis=0)
            fraction = self.written[name].fraction or 1
            levels[name] = np.where(has_level, np.maximum(fraction * whole, 1e-30), np.nan)
        return levels

    def level_in_words(self, name: str, zones: Sequence[str]) -> str:
        reference = self.written[name]
        if name in self.levels:
            stated = {level for zone, level in self.levels[name].items() if zone in zones}
            return f"{stated.pop():,g}" if len(stated) == 1 else "its level"
        share = f"{100 * (reference.fraction or 1):g}% of its"
        if reference.seasons:
            return f"{share} mean in {reference.seasons[0]} to {reference.seasons[1]}"
        point = f"equilibrium at {str(reference.at).upper()}"
        if reference.spawning_ratio:
            point = f"equilibrium at a spawning ratio of {reference.spawning_ratio:g}"
        elif reference.at == "unfished":
            point = "unfished equilibrium"
        if span := reference.recruits_of:
            point += f" with the recruitment of {span[0]} to {span[1]}"
        return f"{share} {point}"

    def measures(self, name: str) -> str:
        """The amount behind a reference. Only those of one amount can be compared."""
        return self.stock.amount if self.written[name].ratio else self.quantities[name][0]

    def misordered(self, in_amounts: Mapping[str, Floats] | None = None) -> list[str]:
        """Cautions for each limit that lies above its target.

        A target is a reference that is named as one. A limit is named as one, or else is the first,
        on which risk is judged. Whatever their names, a first reference that is above another in
        some zones and below it in others is suspect too. Levels of different kinds can be compared
        only after a fit, by `in_amounts`: the [zone] amount that each `measures`.
        """
        first = next(iter(self.written))
        cautions = []
        for limit, target in permutations(self.written, 2):
            if _TARGET.search(limit) or not (limit == first or _LIMIT.search(limit)):
                continue
            if self.measures(limit) != self.measures(target) or {limit, target} & {*self.above}:
                continue
            ratio = self.written[limit].ratio
            same_ratio = ratio and ratio == self.written[target].ratio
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
            phrase = wording.zone_name(zone)
            if with_levels:
                phrase += f" ({self.levels[limit][zone]:g} against {self.levels[target][zone]:g})"
            where.append(phrase)
        return (
            f'The limit "{limit}" lies above the target "{target}" for {wording.listed(where)}. A '
            "stock that is on target there counts as a failure. Lower the limit, by zone if "
            "need be."
        )
