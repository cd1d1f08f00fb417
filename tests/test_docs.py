"""The manual's commands run, its specs fit the schema, and its links lead somewhere."""

import json
import re
import shlex
import shutil
from functools import partial

import jsonschema
import pytest
import typer.main
import yaml

import bayeslobster as bl
from bayeslobster.cli import app
from tests.helpers import ROOT, command
from validation import evidence

PAGES = {
    path: path.read_text("utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
}


def blocks(language, *texts):
    return [
        block
        for text in texts
        for block in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    ]


@pytest.mark.usefixtures("example")  # which has compiled its model
def test_the_first_assessment_runs_as_written(tmp_path):
    statuses = []
    for line in "".join(blocks("sh", PAGES[ROOT / "docs" / "first-assessment.md"])).splitlines():
        _, *arguments = shlex.split(line)
        few = ["--chains", 2, "--tune", 40, "--draws", 20] * (arguments[0] == "run")
        statuses.append(command(*arguments, *few, cwd=tmp_path).returncode)
    assert statuses == [0, 0, 3, 3]
    assert "2006" in (tmp_path / "my_fishery" / "longer" / "risk.csv").read_text()


@pytest.mark.usefixtures("example")
def test_the_python_of_the_manual_runs_as_written(tmp_path, monkeypatch):
    """With few draws. The block for SLURM needs a cluster."""
    shutil.copytree(ROOT / "model_specs", tmp_path / "model_specs")
    shutil.copytree(ROOT / "data" / "rock_lobster", tmp_path / "data" / "rock_lobster")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(bl, "fit", partial(bl.fit, chains=2, tune=40, draws=20, progress=False))
    names = {}
    for page in ("commands.md", "management.md"):
        (block,) = blocks("python", PAGES[ROOT / "docs" / page])
        exec(block, names)
    assert names["fit"].spec.sampling.seed == 2
    assert (tmp_path / "results" / "risk.csv").exists()


def test_the_page_on_pymc_runs_as_written(monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(bl, "fit", partial(bl.fit, chains=2, tune=40, draws=20, progress=False))
    names = {}
    exec("\n".join(blocks("python", PAGES[ROOT / "docs" / "pymc.md"])), names)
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


def test_every_part_of_a_spec_that_is_shown_fits_the_schema():
    schema = json.loads((ROOT / "bayeslobster" / "spec.schema.json").read_text("utf-8"))
    parts = [
        part
        for part in map(yaml.safe_load, blocks("yaml", *PAGES.values()))
        if set(part) <= set(schema["properties"])
    ]
    errors = [
        error
        for part in parts
        for error in jsonschema.Draft202012Validator(schema).iter_errors(part)
    ]
    assert len(parts) > 5
    assert [error.message for error in errors if error.validator != "required"] == []


def test_every_link_leads_to_a_file_and_a_heading():
    def anchors(path):
        return {
            re.sub(r"[^\w -]", "", title).replace(" ", "-").lower()
            for title in re.findall(r"(?m)^#+ (.+)", PAGES[path])
        }

    broken = []
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\(([^):#]*)#?([^):]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            broken += [(page.name, file, anchor)] * (
                not target.exists() or bool(anchor and anchor not in anchors(target))
            )
    assert broken == []


def test_every_public_name_is_listed_and_loads():
    listed = set(re.findall(r"`(\w+)", PAGES[ROOT / "docs" / "commands.md"]))
    assert [
        name for name in bl.__all__ if name not in listed or not callable(getattr(bl, name))
    ] == []


def test_every_table_of_evidence_is_as_its_measured_figures_give_it():
    pages = {path.name: path.read_text("utf-8") for path in (ROOT / "docs").glob("*.md")}
    assert [name for name, page in pages.items() if evidence.with_tables(page) != page] == []
    assert set(re.findall(r"<!-- evidence: (\w+)", "".join(pages.values()))) == set(evidence.TABLES)
