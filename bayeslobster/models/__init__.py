"""The assessments. Everything outside this package knows them only through `protocol.Assessment`."""

from collections.abc import Mapping
from pathlib import Path

from bayeslobster.errors import Problems, match, suggest
from bayeslobster.models.age_structured import AgeStructured
from bayeslobster.models.protocol import Assessment
from bayeslobster.spec.management import Management
from bayeslobster.spec.spec import Spec
from bayeslobster.tables import economics
from bayeslobster.tables.reader import Data, read_table

MODELS: dict[str, type[Assessment]] = {
    "age_structured": AgeStructured,
}


def prepare(spec: Spec, tables: Mapping[str, Data] | None = None) -> Assessment:
    """Check a spec against its model and its tables, reading the tables unless they are given."""
    model = MODELS[match(spec.model, MODELS, "model", spec.place("model"))]
    problems = Problems()
    with problems.gather():
        options = spec.document.validate(model.Options, spec.options, "options")
    if tables is None:
        tables = {}
        for name, source in spec.data.items():
            if name not in model.schemas:
                problems.append(f'{spec.place("data", name)}: unknown table "{name}". {suggest(name, model.schemas)}')
            elif source is not None:
                with problems.gather():
                    tables[name] = read_table(name, model.schemas[name], source, spec.document.folder)
        problems.extend(
            f'{spec.place("data")}: this model needs the table "{name}". Add it, as `{name}: {name}.csv`.'
            for name, schema in model.schemas.items()
            if schema.required and not spec.data.get(name)
        )
        with problems.gather():
            tables |= read_economics(spec.management, spec.document.folder)
    problems.check()
    assessment = model(spec, options, {name: tables[name] for name in model.schemas if name in tables})
    assessment.economics_tables = {name: tables[name] for name in economics.TABLES if name in tables}
    return assessment


def read_economics(management: Management | None, folder: Path) -> dict[str, Data]:
    problems, tables = Problems(), {}
    for name, schema in economics.TABLES.items():
        if source := management and management.economics and getattr(management.economics, name):
            with problems.gather():
                tables[name] = read_table(name, schema, source, folder)
    problems.check()
    return tables
