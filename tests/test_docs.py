"""The manual's commands run, its specs fit the schema, and its links lead somewhere."""

import json
import re
import shutil
from functools import partial

import jsonschema
import pytest
import typer.main
import yaml

import bayeslobster as bl
from bayeslobster.cli import app
from bayeslobster.spec.study import Design
from tests.helpers import MANAGEMENT, ROOT
from tests.manual import PAGES, blocks, follow, page
from validation import evidence

SCHEMA = json.loads((ROOT / "bayeslobster" / "spec.schema.json").read_text("utf-8"))


@pytest.mark.usefixtures("example")  # which has compiled its model
def test_the_tutorial_runs_as_written(tmp_path):
    assert follow(page("tutorial.md"), tmp_path) == [0, 0, 3, 3]
    assert "2006" in (tmp_path / "my_fishery" / "rule" / "risk.csv").read_text()


@pytest.mark.usefixtures("example")
def test_the_python_of_the_manual_runs_as_written(tmp_path, monkeypatch):
    """With few draws. The block for SLURM needs a cluster."""
    shutil.copytree(ROOT / "model_specs", tmp_path / "model_specs")
    shutil.copytree(ROOT / "data" / "rock_lobster", tmp_path / "data" / "rock_lobster")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(bl, "fit", partial(bl.fit, chains=2, tune=40, draws=20, progress=False))
    names = {}
    for name in ("commands.md", "management.md", "report.md"):
        (block,) = blocks("python", page(name))
        exec(block, names)
    assert names["fit"].spec.sampling.seed == 2
    assert (tmp_path / "results" / "risk.csv").exists()
    assert (tmp_path / "landings.svg").read_text("utf-8").count("<svg") == 1


def test_the_page_on_pymc_runs_as_written(monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(bl, "fit", partial(bl.fit, chains=2, tune=40, draws=20, progress=False))
    names = {}
    exec("\n".join(blocks("python", page("pymc.md"))), names)
    assert (names["msy"] > 0).all()
    assert "dive_catchability" in names["fit"].posterior


def test_every_command_and_flag_that_is_shown_exists():
    commands = typer.main.get_command(app).commands
    shown = [
        found
        for text in PAGES.values()
        for found in re.findall(r"(?:`|run |\n)bayeslobster (\w+)([^`\n]*)", text)
    ]
    assert len(shown) > 20
    for name, rest in shown:
        assert set(re.findall(r"--[a-z]+", rest)) <= {
            flag for each in commands[name].params for flag in each.opts
        }


def faults_of(part, path):
    """Of a block of YAML, which may be a spec, a section of one, or a study."""
    if "study" in part:
        return set(part) - set(Design.model_fields)
    if path.name == "building-a-model.md":
        part = {"model": "size_structured", "options": part}
    elif "strategies" in part:
        part = {"management": part}
    if "management" in part:
        part = part | {"management": MANAGEMENT | part["management"]}
    errors = jsonschema.Draft202012Validator(SCHEMA).iter_errors(part)
    # A part lacks keys, and one with no model could be of any.
    return [
        error.message
        for error in errors
        if error.validator != "required" and ("model" in part or "options" not in error.path)
    ]


def test_every_spec_that_is_shown_fits_the_schema():
    faults = [
        (path.name, faults_of(yaml.safe_load(block), path))
        for path, text in PAGES.items()
        for block in blocks("yaml", text)
    ]
    assert len(faults) > 40
    assert [(name, found) for name, found in faults if found] == []


def test_the_pages_read_as_plain_text():
    """A table's row cannot be wrapped, and nor can a command."""
    long = [
        (path.name, line[:40])
        for path, text in PAGES.items()
        for line in text.splitlines()
        if len(line) > 200 and path.name != "reference.md"
    ]
    assert long == []


def test_each_figure_stands_once():
    shown = re.findall(r"!\[[^]]+\]\((?:docs/)?([^)]+)\)", "".join(PAGES.values()))
    assert sorted(shown) == sorted(path.name for path in (ROOT / "docs").glob("*.png"))


def test_every_link_leads_to_a_file_and_a_heading():
    def anchors(path):
        return {
            re.sub(r"[^\w -]", "", title).replace(" ", "-").lower()
            for title in re.findall(r"(?m)^#+ (.+)", PAGES[path])
        }

    broken = []
    for path, text in PAGES.items():
        for file, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", text):
            target = (path.parent / file).resolve() if file else path
            broken += [(path.name, file, anchor)] * (
                not target.exists() or bool(anchor and anchor not in anchors(target))
            )
    assert broken == []


def test_every_public_name_is_listed_and_loads():
    listed = set(re.findall(r"`(\w+)", page("commands.md")))
    assert [
        name for name in bl.__all__ if name not in listed or not callable(getattr(bl, name))
    ] == []


def test_every_table_of_evidence_is_as_its_measured_figures_give_it():
    pages = {path.name: path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md")}
    assert [name for name, text in pages.items() if evidence.with_tables(text) != text] == []
    assert set(re.findall(r"<!-- evidence: (\w+)", "".join(pages.values()))) == set(evidence.TABLES)
