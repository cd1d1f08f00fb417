"""A population model's options for each further table.

They mean what they do in that table's own assessment.
"""

from typing import Annotated, Literal

from pydantic import Field

from bayeslobster.observations.depletion.change_in_ratio import samples
from bayeslobster.observations.depletion.index_removal import surveys
from bayeslobster.observations.tags import reporting


class Tags(reporting.TagOptions):
    mixing_periods: Annotated[int, Field(ge=0, le=24)] = 0  # steps


class DepletionSurveys(surveys.SurveyOptions):
    counts: Literal["legal", "landable"] = "legal"


RatioSamples = samples.Terms
