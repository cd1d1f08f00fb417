"""A `management` section checked against a model. This needs no fit, so mistakes show before sampling starts."""

from collections.abc import Mapping

from bayeslobster.arrays import Floats
from bayeslobster.errors import InputError, Problems
from bayeslobster.inference.storage import resolved_spec
from bayeslobster.management.plans import plan_for
from bayeslobster.management.status_quo import StatusQuo, fished_weights, season_weights
from bayeslobster.management.valuation import Valuation
from bayeslobster.models import prepare
from bayeslobster.models.protocol import Assessment, Plan
from bayeslobster.schema import WHOLE_STOCK, match_zones
from bayeslobster.spec.document import Document
from bayeslobster.spec.management import Management
from bayeslobster.spec.spec import load_spec
from bayeslobster.tables.reader import Data

_FITTED = ("model", "data", "season_start", "steps", "biology", "regulations", "options", "priors")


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
        self.levels: dict[str, dict[str, float]] = {}  # reference: zone: egg ratio
        self.baselines: dict[str, Floats] = {}  # reference: weights on the fitted seasons' egg production
        self.valuation = None
        self.cautions: list[str] = []

        problems = Problems()
        for name, reference in management.references.items():
            place = document.place("management", "references", name)
            with problems.gather():
                if reference.seasons:
                    self.baselines[name] = season_weights(stock, reference.seasons, place) * (reference.fraction or 1)
                elif reference.egg_ratio:
                    self.levels[name] = match_zones(reference.egg_ratio, [*stock.zones, WHOLE_STOCK], place)
        if management.economics:
            with problems.gather():
                self.valuation = Valuation(management.economics, tables, stock, document)
        with problems.gather():
            self.plans(StatusQuo(stock, self.weights, stock.driver))
        problems.check()

    def plans(self, usual: StatusQuo) -> dict[str, Plan]:
        problems, plans = Problems(), {}
        for name, strategy in self.management.strategies.items():
            with problems.gather():
                plans[name] = plan_for(name, strategy, usual, self.run_seasons, self.document)
                if self.valuation:
                    self.valuation.check_prices(plans[name])
        problems.check()
        return plans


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
