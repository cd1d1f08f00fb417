import json
import os
import re
import subprocess
import sys

from typer.testing import CliRunner

import bayeslobster as bl
from bayeslobster import api
from bayeslobster.cli import app
from tests.helpers import EXAMPLE, command

FILES = {
    "fit.nc",
    "summary.csv",
    "fitted.csv",
    "checks.json",
    "report.html",
    "projection.nc",
    "risk.csv",
    "value.csv",
}
FILES |= {
    "comparison.csv",
    "quota_grid.csv",
    "equilibrium.csv",
    "optima.csv",
    "status.csv",
    "longer_horizon.csv",
}


def test_the_readme_s_run_converges_and_writes_every_file(example):
    assert example.process.returncode == 0, example.process.stdout
    assert {path.name for path in example.out.iterdir()} == FILES | {
        "catch_by_grade.csv",
        "longer_horizon.csv",
        "risk_by_parameter.csv",
    }
    checks = {
        check["name"]: check for check in json.loads((example.out / "checks.json").read_text())
    }
    assert checks["convergence"]["verdict"] == "pass"
    for name in ("summary.csv", "value.csv", "report.html"):
        assert "SIMULATED" in (example.out / name).read_text("utf-8")


def test_an_unconverged_run_exits_3_with_every_output_marked(small):
    assert small.process.returncode == 3
    assert {path.name for path in small.out.iterdir()} == FILES
    for name in ("summary.csv", "risk.csv", "value.csv", "report.html"):
        assert "NOT CONVERGED" in (small.out / name).read_text("utf-8")
    assert json.loads((small.out / "checks.json").read_text())[0]["verdict"] == "fail"
    assert small.fit.tree.attrs["converged"] == "no"
    assert "No statement" in small.process.stdout


def test_an_unconverged_run_shows_no_risk(small):
    page = (small.out / "report.html").read_text("utf-8")
    for text in (small.process.stdout, page, (small.out / "checks.json").read_text()):
        assert "±" not in text
        assert "the risk is" not in text
    assert not [
        question for question in re.findall(r'<img alt="([^"]*)"', page) if "risk" in question
    ]


def test_bad_input_exits_2_and_touches_no_output(tmp_path):
    (tmp_path / "spec.yaml").write_text("model: age_structured\ndata: {catch: catch.csv}\n")
    (tmp_path / "catch.csv").write_text("season,catch_t\n2000,5\n2001,-999\n")
    process = command("run", "spec.yaml", cwd=tmp_path)
    assert process.returncode == 2
    assert process.stderr.startswith('catch.csv, row 3, column "catch_t": -999')
    assert "negative" in process.stderr
    assert not (tmp_path / "results").exists()


def test_an_output_folder_that_cannot_be_made_is_refused_before_sampling():
    process = command("run", EXAMPLE, "--out", EXAMPLE / "results")
    assert (process.returncode, "Compiling" in process.stderr) == (2, False)


def test_a_failure_after_sampling_keeps_the_draws(small, tmp_path, monkeypatch):
    monkeypatch.setattr(api, "fit", lambda *_, **__: small.fit)
    monkeypatch.setattr(api, "project", lambda _: 1 / 0)
    assert CliRunner().invoke(app, ["run", str(small.spec), "--out", str(tmp_path)]).exit_code == 1
    assert api.load_fit(tmp_path / "unreported_fit.nc").posterior.equals(small.fit.posterior)


def test_init_copies_a_spec_that_validates_and_never_overwrites(tmp_path):
    assert command("init", tmp_path).returncode == 0
    assert "catch: 95 rows" in command("validate", tmp_path / "spec.yaml").stdout
    (tmp_path / "catch.csv").write_text("mine")
    assert command("init", tmp_path).returncode == 2
    assert (tmp_path / "catch.csv").read_text() == "mine"


def test_validate_does_not_import_pymc():
    code = (
        f"import sys, bayeslobster.cli; bayeslobster.validate({str(EXAMPLE)!r}); "
        "print(*sys.modules)"
    )
    modules = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert not {"pymc", "pytensor", "numba"} & set(modules)


def test_a_console_that_cannot_show_a_label_still_shows_the_rest(tmp_path):
    (tmp_path / "spec.yaml").write_text(
        "model: age_structured\ntitle: 伊勢 ± 1\ndata: {catch: catch.csv}\n", "utf-8"
    )
    (tmp_path / "catch.csv").write_text("season,catch_t\n2000,5\n2001,6\n")
    arguments = [sys.executable, "-m", "bayeslobster", "validate", tmp_path / "spec.yaml"]
    process = subprocess.run(
        arguments, capture_output=True, check=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert process.stdout.startswith(b"?? +/- 1: model age_structured")


def test_an_override_reaches_a_prior_whose_name_has_three_parts():
    spec = {"model": "age_structured", "data": {"catch": "catch.csv"}}
    name = "cpue.catchability.block_ratio"
    prior = {"distribution": "lognormal", "median": 1, "cv": 0.5}
    changed = bl.load_spec(spec, {f"priors.{name}": prior, f"priors.{name}.median": 1.5})
    assert changed.priors[name].median == 1.5
