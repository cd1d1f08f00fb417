"""The options that every population model has.

Those of each further table mean what they do in that table's own assessment.
"""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, model_validator

from bayeslobster._util.schema import Name, OneOrMore, Season, Section
from bayeslobster.fishery.curves import WrittenCurve
from bayeslobster.fishery.fleets import WrittenFleet
from bayeslobster.observations.depletion.change_in_ratio import samples
from bayeslobster.observations.depletion.index_removal import surveys
from bayeslobster.observations.tags import reporting
from bayeslobster.population.quantities import Quantity
from bayeslobster.processes.stock_recruit import StockRecruit
from bayeslobster.processes.transfers import Transfer
from bayeslobster.spec.variation import Variation

_Lag = Annotated[int, Field(ge=0, le=20)]


class Tags(reporting.TagOptions):
    mixing_periods: Annotated[int, Field(ge=0, le=24)] = 0  # steps
    # The quantity whose animals were tagged, where their lengths are not recorded
    released_from: str | None = None


class Estimates(Section):
    harvest_rate_of: str | None = None  # by default, legal biomass


class DepletionSurveys(surveys.SurveyOptions):
    counts: Literal["legal", "landable"] = "legal"


RatioSamples = samples.Terms


class Index(Section):
    """How the series of one table observe the stock."""

    power: bool = False  # whether an index is a power of what it measures
    error_by_series: bool = False  # whether each catchability's rows have their own extra error
    # Each list names series that have one catchability
    share_catchability: list[Annotated[list[str], Field(min_length=2)]] = []
    errors: OneOrMore[Variation] = []  # beside those that are independent

    @model_validator(mode="after")
    def _stationary(self) -> Self:
        if any(error.deviations not in ("independent", "ar1") for error in self.errors):
            raise ValueError(
                "each of `errors` needs `deviations`, as independent or ar1. For a lasting change, "
                "let the catchability vary."
            )
        return self


def _curve_alone(given: Any) -> Any:
    return {"curve": given} if isinstance(given, str) else given


class Options(Section):
    fleets: Annotated[dict[Name, WrittenFleet], Field(max_length=40)] = {}
    states: Annotated[list[Name], Field(max_length=40)] = []  # recruits are in the first
    mature_states: OneOrMore[str] = []  # in place of maturity at length
    transfers: list[Transfer] = []
    mortality_curve: WrittenCurve | None = None
    quantities: dict[Name, Quantity] = {}
    indices: dict[str, Index] = {}  # by table
    conditioning: Literal["catch", "effort"] | None = None
    # The commercial catch or effort of a zone or area in a season in which it has no row
    unlisted_seasons: Literal["unknown", "zero"] = "unknown"
    recruitment: Literal["power", "linear", "index"] = "power"  # what puerulus is to it
    stock_recruit: Annotated[StockRecruit | None, BeforeValidator(_curve_alone)] = None
    puerulus_lags: Annotated[OneOrMore[_Lag], Field(min_length=1)] = [2, 3]
    puerulus_series: dict[str, str] = {}
    creep_from: Season | None = None
    start: Literal["fished", "unfished", "free"] = "fished"
    initial_catch_cv: PositiveFloat = 0.2
    unfished: Literal["dynamic", "equilibrium"] = "dynamic"
    tags: Tags = Tags()
    estimates: Estimates = Estimates()
    depletion_surveys: DepletionSurveys = DepletionSurveys()
    ratio_samples: RatioSamples = RatioSamples()

    @model_validator(mode="after")
    def _states(self) -> Self:
        if len(set(self.states)) < len(self.states) or len(self.states) == 1:
            raise ValueError("`states` needs two or more names, each once. Mend or remove it.")
        if unknown := [state for state in self.mature_states if state not in self.states]:
            raise ValueError(f'"{unknown[0]}" is in mature_states and not in `states`. Add it.')
        return self
