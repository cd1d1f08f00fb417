"""A `management` section checked against a model. This needs no fit, so mistakes show before sampling starts."""

from collections.abc import Mapping

from bayeslobster import wording
from bayeslobster.arrays import Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.inference.storage import resolved_spec
from bayeslobster.management import rules
from bayeslobster.management.controls import Controls
from bayeslobster.management.plans import Keys, Planner
from bayeslobster.management.risk import Criterion
from bayeslobster.management.status_quo import StatusQuo, fished_weights, season_weights
from bayeslobster.management.valuation import Valuation
from bayeslobster.models import prepare
from bayeslobster.models.protocol import Assessment
from bayeslobster.schema import ANY, WHOLE_STOCK, match_zones
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import Management, Reference
from bayeslobster.spec.spec import load_spec
from bayeslobster.spec.strategy import Strategy
from bayeslobster.tables.reader import Data

_FITTED = ("model", "data", "season_start", "steps", "biology", "regulations", "options", "priors")


def keys_of(name: str) -> Keys:
    return "management", "strategies", name


class Decision:
    """Strategies to compare, and the levels to compare them by."""

    def __init__(
        self, assessment: Assessment, management: Management, document: Document, tables: Mapping[str, Data]
    ) -> None:
        self.management, self.document, self.tables = management, document, dict(tables)
        self.stock = stock = assessment.stock()
        self.seasons = range(stock.seasons[-1] + 1, stock.seasons[-1] + 1 + management.horizon)
        self.closing_season = self.seasons.stop
        self.run_seasons = range(self.seasons.start, self.closing_season + 1)
        self.weights = fished_weights(stock, management.status_quo, document.place("management", "status_quo"))
        self.quantities: dict[str, tuple[str, ...]] = {}  # reference: what is held against it
        self.levels: dict[str, dict[str, float]] = {}  # reference: zone: level of a ratio
        self.baselines: dict[str, Floats] = {}  # reference: weights on the fitted seasons' amounts
        self.valuation = None
        self.cautions: list[str] = []

        problems = Problems()
        for name, reference in management.references.items():
            with problems.gather():
                self._add_reference(name, reference)
        with problems.gather():
            self.scenario = stock.describe(management.settlement, document.place("management", "settlement"))
        if management.economics:
            with problems.gather():
                self.valuation = Valuation(management.economics, tables, stock, document)
        if management.attribution and not stock.history.rows:
            problems.append(f"{document.place('management', 'attribution')}: the fit has no regulations. Remove it.")
        planner = self.planner(stock.driver)
        for name, strategy in [("", Strategy()), *management.strategies.items()]:
            with problems.gather():
                planner.plan(strategy, keys_of(name))
                if strategy.rule:
                    rules.settings_of(strategy.rule, stock, document.place(*keys_of(name), "rule"))
        problems.check()
        self.criterion = self._criterion()
        self.controls = Controls(management, planner) if management.optimise else None

    @property
    def question(self) -> str:
        """The risk rule, in words."""
        criterion, seasons, quantity = self.criterion, self.seasons, self.stock.words[self.criterion.quantity]
        if (reference := self.management.references[criterion.reference]).seasons:
            first, last = reference.seasons
            level = f"{quantity} falls below {100 * (reference.fraction or 1):g}% of its mean in {first} to {last}"
        else:
            levels = self.levels[criterion.reference]
            stated = {levels[zone] for zone in levels if (zone == WHOLE_STOCK) == (criterion.zone == WHOLE_STOCK)}
            level = f"the {quantity} falls below {f'{stated.pop():g}' if len(stated) == 1 else 'its level'}"
        span = f"the {len(seasons)} seasons {seasons[0]} to {seasons[-1]}"
        when = {"throughout": f"at least one of {span}", "each": f"the riskiest of {span}"} if len(seasons) > 1 else {}
        when["closing"] = f"{self.closing_season}, after the last season's fishing"
        return (
            f'Risk is the probability that, for {wording.zone_name(criterion.zone)}, {level} ("{criterion.reference}") '
            f"in {when.get(criterion.seasons, seasons[0])}. The acceptable risk is {100 * criterion.acceptable:g}%."
        )

    def planner(self, landings: Floats) -> Planner:
        """`landings` give the timing of status quo's catch, over [fitted season, step, zone]."""
        return Planner(StatusQuo(self.stock, self.weights, landings), self.run_seasons, self.document, self.valuation)

    def _add_reference(self, name: str, reference: Reference) -> None:
        stock, place = self.stock, self.document.place("management", "references", name)
        if reference.seasons:
            self.baselines[name] = season_weights(stock, reference.seasons, place) * (reference.fraction or 1)
            self.quantities[name] = (stock.amount,)
        elif (ratio := str(reference.ratio)) in stock.ratios:
            self.levels[name] = match_zones(getattr(reference, ratio), [*stock.zones, WHOLE_STOCK], place)
            self.quantities[name] = stock.ratios[ratio]
        else:
            raise InputError(f"{place}: this model has no {ratio}. Write it as `{{{next(iter(stock.ratios))}: 0.4}}`.")

    def _criterion(self) -> Criterion:
        management, place = self.management, self.document.place("management", "risk_rule")
        rule, reference = management.risk_rule, next(iter(management.references))
        judged = list(self.levels.get(reference, [*self.stock.zones, WHOLE_STOCK]))
        zones = rule.zones or ("whole stock" if WHOLE_STOCK in judged else "every")
        if lacking := [
            zone
            for zone in (self.stock.zones if rule.zones == "every" else [WHOLE_STOCK] * (zones != "every"))
            if zone not in judged
        ]:
            raise InputError(
                f'{place}: the first reference, "{reference}", has no level for zone {", ".join(lacking)}. Add one.'
            )
        if rule.unfished == "equilibrium" and len(self.quantities[reference]) == 1:
            raise InputError(f"{place}: `unfished` applies only to an egg ratio. Remove it.")
        quantity = self.quantities[reference][rule.unfished == "equilibrium"]
        return Criterion(
            reference, quantity, ANY if zones == "every" else WHOLE_STOCK, rule.seasons, management.acceptable_risk
        )


def unused_changes(assessment: Assessment, document: Document) -> list[str]:
    """Cautions for a whole spec that is given as management, where it differs from the spec that was fitted."""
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
        f"{document.name} differs from the fitted spec in its {changed}, and only its management section is used. "
        "Run it to apply the rest, or put a new regulation inside a strategy."
    ]


def own_decision(assessment: Assessment) -> Decision | None:
    """The decision that the assessment's own spec poses."""
    spec = assessment.spec
    if spec.management is None:
        return None
    return Decision(assessment, spec.management, spec.document, assessment.economics_tables)
