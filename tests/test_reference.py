"""The JSON Schema and the spec reference follow the code."""

import json

import jsonschema
import pytest
import yaml

from tests.helpers import EXAMPLE, ROOT
from tools import reference

SCHEMA = jsonschema.Draft202012Validator(
    json.loads((ROOT / "bayeslobster" / "spec.schema.json").read_text("utf-8"))
)
SPECS = [
    path
    for folder in ("model_specs", "validation")
    for path in sorted((ROOT / folder).glob("*.yaml"))
]


def test_the_generated_files_are_up_to_date():
    assert {path: path.read_text("utf-8") for path in reference.files()} == reference.files()


def test_the_schema_accepts_every_shipped_spec():
    specs = [spec for path in SPECS if "model" in (spec := yaml.safe_load(path.read_text("utf-8")))]
    assert len(specs) > 15
    assert [
        (error.json_path, error.message[:80])
        for spec in specs
        for error in SCHEMA.iter_errors(spec)
    ] == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("conditioning:", "condition:"),
        ("median: 0.226", "mode: 0.226"),
        ("seed: 1", "seed: -1"),
        ("kind: ramp", "kind: slope"),
    ],
)
def test_the_schema_marks_a_slip(right, wrong):
    assert not SCHEMA.is_valid(yaml.safe_load(EXAMPLE.read_text("utf-8").replace(right, wrong)))
