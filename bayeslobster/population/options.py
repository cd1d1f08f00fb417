"""The options that every population model has."""

from typing import Annotated, Literal

from pydantic import Field, PositiveFloat

from bayeslobster._util.schema import OneOrMore, Season, Section
from bayeslobster.population import data_options


class Options(Section):
    conditioning: Literal["catch", "effort"] | None = None
    recruitment: Literal["power", "linear"] = "power"
    puerulus_lags: Annotated[OneOrMore[Annotated[int, Field(ge=0, le=20)]], Field(min_length=1)] = [
        2,
        3,
    ]
    puerulus_series: dict[str, str] = {}
    creep_from: Season | None = None
    start: Literal["fished", "unfished"] = "fished"
    initial_catch_cv: PositiveFloat = 0.2
    unfished: Literal["dynamic", "equilibrium"] = "dynamic"
    tags: data_options.Tags = data_options.Tags()
    depletion_surveys: data_options.DepletionSurveys = data_options.DepletionSurveys()
    ratio_samples: data_options.RatioSamples = data_options.RatioSamples()
