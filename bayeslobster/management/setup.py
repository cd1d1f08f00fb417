"""A `management` section checked against a model.

This needs no fit, so mistakes show before sampling starts.
"""

from collections.abc import Mapping

import numpy as np

from bayeslobster._util import wording
from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import ANY, WHOLE_STOCK, match_zones
from bayeslobster.errors import InputError, Problems
from bayeslobster.inference.storage import resolved_spec
from bayeslobster.management import rules
from bayeslobster.management.controls import Controls
from bayeslobster.management.plans import Keys, Planner
from bayeslobster.management.references import References
from bayeslobster.management.risk import AppliedRiskRule
from bayeslobster.management.status_quo import StatusQuo, fished_weights
from bayeslobster.management.valuation import Valuation
from bayeslobster.models.base import Assessment
from bayeslobster.models.registry import prepare
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import Management
from bayeslobster.spec.slips import Scales, Slips
from bayeslobster.spec.spec import load_spec
from bayeslobster.spec.strategy import Strategy
from bayeslobster.tables.reader import Data

_FITTED = (
    "model",
    "data",
    "season_start",
    "steps",
    "biology",
    "regulations",
    "options",
    "priors",
    "varies",
)
_NO_CAP = 1e30  # for a zone that has none, beside others that do


def keys_of(name: str) -> Keys:
    return "management", "strategies", name


class ManagementSetup:
    """Strategies to compare, and the levels to compare them by."""

    def __init__(
        self,
        assessment: Assessment,
        management: Management,
        document: Document,
        tables: Mapping[str, Data],
    ) -> None:
        self.management = management
        self.document = document
        self.tables = dict(tables)
        stock = assessment.stock()
        self.stock = stock
        self.seasons = range(stock.seasons[-1] + 1, stock.seasons[-1] + 1 + management.horizon)
        self.closing_season = self.seasons.stop
        self.run_seasons = range(self.seasons.start, self.closing_season + 1)
        self.weights = fished_weights(
            stock, management.status_quo, document.place("management", "status_quo")
        )
        self.ratios = dict(stock.ratios)  # the forms of each ratio that are projected
        if management.settlement.changes_settlement:
            self.ratios |= {
                ratio: (*stock.ratios[ratio], form) for ratio, form in stock.scenario_ratios.items()
            }
        self.valuation = None
        self.effort_cap: Floats | None = None  # [zone] the most effort, over status quo's
        slips = Slips(
            document, Scales.of(assessment.spec, assessment.tables, horizon=management.horizon)
        )
        slips.look_at(management, "management")
        self.objections = slips.refusals  # which only a stored fit's own section is spared
        self.cautions = [*slips.refusals, *document.cautions, *slips.cautions]

        problems = Problems()
        with problems.gather():
            self.references = References(management.references, stock, self.ratios, document)
        if management.max_effort_multiplier:
            with problems.gather():
                location = document.place("management", "max_effort_multiplier")
                caps = match_zones(management.max_effort_multiplier, stock.zones, location)
                self.effort_cap = np.array([caps.get(zone, _NO_CAP) for zone in stock.zones])
        with problems.gather():
            self.scenario = stock.describe(
                management.settlement, document.place("management", "settlement")
            )
        with problems.gather():
            place = document.place("management", "future")
            self.future = stock.describe_future(management.future, place)
        problems.extend(
            f"{document.place('management', 'references', name)}: MEY needs prices and costs. Add "
            "`economics`."
            for name, reference in management.references.items()
            if reference.at == "mey" and not management.economics
        )
        if management.economics:
            with problems.gather():
                self.valuation = Valuation(management.economics, tables, stock, document)
        if management.attribution and not stock.past_regulations.rows:
            problems.append(
                f"{document.place('management', 'attribution')}: the fit has no regulations. "
                "Remove it."
            )
        if management.attribution and not stock.can_replay:
            problems.append(
                f"{document.place('management', 'attribution')}: history cannot be run again "
                "through seasons that are one step, or weights that change. Remove it, or those."
            )
        planner = self.planner(stock.conditioning_series)
        for name, strategy in [("", Strategy()), *management.strategies.items()]:
            with problems.gather():
                planner.plan(strategy, keys_of(name))
                if strategy.rule:
                    rules.settings_of(strategy.rule, stock, document.place(*keys_of(name), "rule"))
        problems.check()
        self.cautions += rules.ramps_beyond_reach(management.strategies, stock)
        self.risk_rule = self._risk_rule()
        self.controls = Controls(management, planner) if management.optimise else None

    @property
    def counted_seasons(self) -> range:
        """Those in which risk is judged."""
        first = -1 if self.risk_rule.seasons == "closing" else self.risk_rule.first_counted
        return self.run_seasons[first:]

    @property
    def event(self) -> str:
        """What the risk is of, in words."""
        risk_rule = self.risk_rule
        quantity = self.stock.word(risk_rule.quantity)
        article = "the " * (risk_rule.reference in self.references.levels)
        zones = [WHOLE_STOCK] if risk_rule.zone == WHOLE_STOCK else self.stock.zones
        threshold = self.references.level_in_words(risk_rule.reference, zones)
        level = f"{article}{quantity} {risk_rule.crossing} {threshold}"
        seasons = self.counted_seasons
        if len(seasons) == 1:
            when = f"{self.closing_season}, after the last season's fishing"
        else:
            which = "at least one" if risk_rule.seasons == "throughout" else "the riskiest"
            when = f"{which} of the {len(seasons)} seasons {seasons[0]} to {seasons[-1]}"
        return (
            f'for {wording.zone_name(risk_rule.zone)}, {level} ("{risk_rule.reference}") in {when}'
        )

    @property
    def question(self) -> str:
        """The risk rule, in words."""
        return (
            f"Risk is the probability that, {self.event}. The acceptable risk is "
            f"{100 * self.risk_rule.acceptable:g}%."
        )

    def planner(self, landings: Floats) -> Planner:
        """`landings` give the timing of status quo's catch, over [fitted season, step, zone]."""
        status_quo = StatusQuo(self.stock, self.weights, landings)
        of_harvest = any(
            each.quantity == "harvest_rate" for each in self.management.references.values()
        )
        return Planner(
            status_quo,
            self.run_seasons,
            self.document,
            self.valuation,
            fishes_closing_season=of_harvest or self.effort_cap is not None,
        )

    def _risk_rule(self) -> AppliedRiskRule:
        management = self.management
        location = self.document.place("management", "risk_rule")
        rule = management.risk_rule
        reference = next(iter(management.references))
        judged = list(self.references.levels.get(reference, [*self.stock.zones, WHOLE_STOCK]))
        zones = rule.zones or ("whole stock" if WHOLE_STOCK in judged else "every")
        if rule.zones == "every":
            needed = list(self.stock.zones)
        elif zones == "every":
            needed = []  # it judges whichever zones have a level
        else:
            needed = [WHOLE_STOCK]
        if lacking := [zone for zone in needed if zone not in judged]:
            raise InputError(
                f'{location}: the first reference, "{reference}", has no level for zone '
                f"{', '.join(lacking)}. Add one."
            )
        forms = self.references.quantities[reference]
        if rule.unfished == "equilibrium" and len(forms) == 1:
            raise InputError(f"{location}: `unfished` applies only to an egg ratio. Remove it.")
        # The fitted egg ratio has the same recruits above and below the line, so it cannot see a
        # scenario.
        as_fitted = forms[-1] if forms[-1] in self.stock.scenario_ratios.values() else forms[0]
        # With no open day before the stock is counted, the first season's count is settled before
        # any strategy acts.
        first_season = self.stock.regulation_schedule(self.seasons[:1])
        open_before_count = first_season.open_days[0, : self._steps_before(as_fitted)].any()
        return AppliedRiskRule(
            reference=reference,
            quantity=forms[1] if rule.unfished == "equilibrium" else as_fitted,
            zone=ANY if zones == "every" else WHOLE_STOCK,
            seasons=rule.seasons,
            acceptable=management.acceptable_risk,
            first_counted=0 if open_before_count else 1,
            is_above=reference in self.references.above,
        )

    def _steps_before(self, quantity: str) -> int | None:
        """How many of a season's steps can change it, or None for all."""
        if quantity == "harvest_rate":
            return None
        if quantity == "legal_biomass":
            return 0
        return self.stock.quantities.get(quantity, self.stock.spawning_step)


def unused_changes(assessment: Assessment, document: Document) -> list[str]:
    """Cautions for a whole spec that is given as management, where it is not the fitted one."""
    if "model" not in document.content:
        return []
    fitted = resolved_spec(assessment)
    try:
        given = resolved_spec(prepare(load_spec(document.content), assessment.tables))
        changed = ", ".join(key for key in _FITTED if given.get(key) != fitted.get(key))
    except (InputError, KeyError):
        changed = "other sections"
    if not changed:
        return []
    return [
        f"{document.name} differs from the fitted spec in its {changed}, and only its management "
        "section is used. Run it to apply the rest, or put a new regulation inside a strategy."
    ]


def own_setup(assessment: Assessment) -> ManagementSetup | None:
    """The decision that the assessment's own spec poses."""
    spec = assessment.spec
    if spec.management is None:
        return None
    return ManagementSetup(assessment, spec.management, spec.document, assessment.economics_tables)
