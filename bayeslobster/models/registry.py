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
# Without these options, sound tables would seem full of unknown labels.
_DECLARING_LABELS = {"fleets", "states"}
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
    if any(spec.varies.values()) and not model.can_vary:
        problems.append(
            f"{spec.place('varies')}: no parameter of the {spec.model} model can vary. Remove it."
        )
    options = model.Options()
    with problems.gather():
        options = spec.document.validate(model.Options, spec.options, "options")
    if problems and spec.options.keys() & _DECLARING_LABELS:
        problems.check()
    schemas = model.schemas(options)
    from_files = tables is None
    if tables is None:
        tables = {}
        with problems.gather():
            tables |= model.read_tables(spec, schemas)
        with problems.gather():
            tables |= read_economics(spec.management, spec.document.folder)
    problems.check()
    sampling_defaults = {
        key: value
        for key, value in model.sampling_defaults.items()
        if key not in spec.sampling.model_fields_set
    }
    spec = spec.model_copy(update={"sampling": spec.sampling.model_copy(update=sampling_defaults)})
    # The model's own objections are the more exact, so they come first.
    with problems.gather():
        assessment = model(
            spec, options, {name: tables[name] for name in schemas if name in tables}
        )
    slips = Slips(spec.document, Scales.of(spec, tables))
    slips.look_at(spec, skip=("management",))
    slips.look_at(options, "options")
    problems.extend(slips.refusals)
    summed_zone_cautions = summed_zones(spec, tables, problems)
    problems.check()
    defaults = {name: resolved.parameter.default for name, resolved in assessment.priors.items()}
    slips.look_at_priors(spec, defaults)
    Problems(slips.refusals).check()
    _declare_borrowing(assessment)

    assessment.economics_tables = {
        name: tables[name] for name in economics.TABLES if name in tables
    }
    assessment.cautions = [
        *slips.cautions,
        *summed_zone_cautions,
        *(caution for data in tables.values() for caution in data.cautions),
        *doubtful_errors(tables),
        *assessment.cautions,
        *assessment.variations.unlike_priors(assessment.priors),
        *unread_groupings(assessment.tables),
        *(counted_twice(assessment) if from_files else []),
    ]
    if assessment.by_mode:
        assessment.likelihood()  # refuses a model that has none
    else:
        _check_size(assessment)
    return assessment


def _declare_borrowing(assessment: Assessment) -> None:
    """List what is taken from the western rock lobster, or refuse it if the spec says `none`."""
    spec = assessment.spec
    if not (borrowed := assessment.borrowed()):
        return
    listed = ", ".join(f"{key} {value:g}" for key, value in borrowed.items())
    match spec.biology.species:
        case "none":
            Problems(
                f"{spec.place('biology', 'species')}: with no species to borrow from, this model "
                f"needs {key}. Add it."
                for key in borrowed
            ).check()
        case None:
            assessment.cautions.append(
                "The spec leaves part of the biology to the western rock lobster's values: "
                f"{listed}. Give your own, or confirm these with `species: western rock lobster` "
                "under `biology`."
            )
        case _:
            assessment.notes.append(f"These values are the western rock lobster's: {listed}.")


def _check_size(assessment: Assessment) -> None:
    sampling = assessment.spec.sampling
    rows = sum(len(data.rows) for data in assessment.observed.values() if not data.thinned)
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
    """The tables of prices and costs that `management` names, apart from any already `known`."""
    problems = Problems()
    tables = dict(known or {})
    section = management.economics if management else None
    for name, schema in economics.TABLES.items():
        source = getattr(section, name) if section else None
        if source and name not in tables:
            with problems.gather():
                tables[name] = read_table(name, schema, source, folder)
    problems.check()
    return tables
