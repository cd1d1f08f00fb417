"""The state-space age- and sex-structured model."""

from bayeslobster.models._shared.population import PopulationModel, headline
from bayeslobster.models.age_structured.options import Options
from bayeslobster.population.ages import Ages


class AgeStructured(PopulationModel):
    Options = Options
    Structure = Ages
    headline = headline("animals at age 0")
