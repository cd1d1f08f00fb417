"""The state-space age- and sex-structured model."""

from bayeslobster.models.age_structured.ages import Ages
from bayeslobster.models.age_structured.options import Options
from bayeslobster.models.population.assessment import PopulationModel, headline


class AgeStructured(PopulationModel):
    Options, Structure = Options, Ages
    headline = headline("animals at age 0")
