"""Every model by its name, and the checking of a spec and its tables against one."""

from collections.abc import Mapping
from pathlib import Path

from bayeslobster.errors import InputError, Problems, match
from bayeslobster.models._shared.repeats import counted_twice
from bayeslobster.models.age_structured.model import AgeStructured
from bayeslobster.models.base import FISHERY_SECTIONS, Assessment
from bayeslobster.models.biomass_dynamics.model import BiomassDynamics
from bayeslobster.models.brownie.model import Brownie
from bayeslobster.models.catch_forecast.model import CatchForecast
from bayeslobster.models.change_in_ratio.model import ChangeInRatio
from bayeslobster.models.growth.model import Growth
from bayeslobster.models.index_removal.model import IndexRemoval
from bayeslobster.models.settlement.model import SettlementIndex
from bayeslobster.models.size_structured.model import SizeStructured
from bayeslobster.models.tag_ibm.model import TagIbm
from bayeslobster.models.tag_loss.model import TagLoss
from bayeslobster.observations.screening.outliers import unread_groupings
from bayeslobster.observations.screening.stated_errors import doubtful_errors
from bayeslobster.observations.screening.summed_zones import summed_zones
from bayeslobster.spec.management import Management
from bayeslobster.spec.slips import Scales, Slips
from bayeslobster.spec.spec import Spec
from bayeslobster.tables import economics
from bayeslobster.tables.reader import Data, read_table

MODELS: dict[str, type[Assessment]] = {
    "age_structured": AgeStructured,
    "size_structured": SizeStructured,
    "index_removal": IndexRemoval,
    "change_in_ratio": ChangeInRatio,
    "tag_loss": TagLoss,
    "brownie": Brownie,
    "tag_ibm": TagIbm,
    "growth": Growth,
    "settlement": SettlementIndex,
    "catch_forecast": CatchForecast,
    "biomass_dynamics": BiomassDynamics,
}
_MOST_PREDICTIONS = 10**9


def prepare(spec: Spec, tables: Mapping[str, Data] | None = None) -> Assessment:
    """Check a spec against its model and its tables, reading the tables unless they are given."""
    model = MODELS[match(spec.model, MODELS, "model", spec.place("model"))]
    problems = Problems(
        f"{spec.place(key)}: the {spec.model} model has no use for `{key}`. Remove it."
        for key in FISHERY_SECTIONS
        if key in spec.model_fields_set and key not in model.sections
    )
    problems.extend(
        f"{spec.place('regulations', n)}: this model takes high-grading from its catch table or "
        "its prior. Move it there."
        for n, row in enumerate(spec.regulations)
        if row.high_grading is not None and not model.has_stock
    )
    options = model.Options()
    with problems.gather():
        options = spec.document.validate(model.Options, spec.options, "options")
    schemas = model.schemas(options)
    from_files = tables is None
    if tables is None:
        tables = {}
        with problems.gather():
            tables |= model.read_tables(spec, schemas)
        with problems.gather():
            tables |= read_economics(spec.management, spec.document.folder)
    problems.check()
    unstated = {
        key: value
        for key, value in model.sampling_defaults.items()
        if key not in spec.sampling.model_fields_set
    }
    spec = spec.model_copy(update={"sampling": spec.sampling.model_copy(update=unstated)})
    # The model's own objections are the more exact, so they come first.
    with problems.gather():
        assessment = model(
            spec, options, {name: tables[name] for name in schemas if name in tables}
        )
    slips = Slips(spec.document, Scales.of(spec, tables))
    slips.look_at(spec, skip=("management",))
    slips.look_at(options, "options")
    problems.extend(slips.refusals)
    sums = summed_zones(spec, tables, problems)
    problems.check()
    slips.look_at_priors(
        spec, {name: setting.parameter.default for name, setting in assessment.settings.items()}
    )
    Problems(slips.refusals).check()

    assessment.economics_tables = {
        name: tables[name] for name in economics.TABLES if name in tables
    }
    assessment.cautions = [
        *slips.cautions,
        *sums,
        *(caution for data in tables.values() for caution in data.cautions),
        *doubtful_errors(tables),
        *assessment.cautions,
        *unread_groupings(assessment.tables),
        *(counted_twice(assessment) if from_files else []),
    ]
    if assessment.by_mode:
        assessment.likelihood()  # refuses a model that has none
    else:
        _check_size(assessment)
    return assessment


def _check_size(assessment: Assessment) -> None:
    sampling = assessment.spec.sampling
    rows = sum(len(each.rows) for each in assessment.observed.values() if not each.thinned)
    draws = sampling.chains * (sampling.max_draws or sampling.draws or assessment.first_draws)
    if draws * rows > _MOST_PREDICTIONS:
        raise InputError(
            f"{assessment.spec.place('sampling')}: {draws:,} draws of {rows:,} observations are "
            f"past the limit of {_MOST_PREDICTIONS:,} predictions. Ask for fewer draws, or group "
            "the rows."
        )


def read_economics(
    management: Management | None, folder: Path, known: Mapping[str, Data] | None = None
) -> dict[str, Data]:
    problems = Problems()
    tables = dict(known or {})
    for name, schema in economics.TABLES.items():
        if name not in tables and (
            source := management and management.economics and getattr(management.economics, name)
        ):
            with problems.gather():
                tables[name] = read_table(name, schema, source, folder)
    problems.check()
    return tables
