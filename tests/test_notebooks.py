"""Each notebook's code runs, with few draws, beside a copy of the examples."""

import json
import shutil

import matplotlib as mpl
import pytest

from tests.helpers import ROOT

FEW = {"chains": 2, "tune": 100, "draws": 100}


@pytest.fixture
def run(tmp_path, monkeypatch):
    for folder in ("model_specs", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    (tmp_path / "notebooks").mkdir()
    monkeypatch.chdir(tmp_path / "notebooks")
    mpl.use("agg")

    def cells(name):
        names = {}
        for cell in json.loads((ROOT / "notebooks" / f"{name}.ipynb").read_text("utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
                names["SAMPLING"] = FEW
        return names

    return cells


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda p: p.stem)
def test_a_notebook_shows_the_outputs_of_a_clean_run(path):
    text = path.read_text("utf-8")
    code = [cell for cell in json.loads(text)["cells"] if cell["cell_type"] == "code"]
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    assert code[-1]["outputs"]
    assert "site-packages" not in text  # as a warning or an error would show


@pytest.mark.usefixtures("example")  # which has compiled its model
def test_the_risk_statement(run, capsys):
    names = run("1_risk_statement")
    assert names["projection"].comparison["strategy"].tolist() == [
        "Status quo",
        "A quarter of the stock",
    ]
    assert "NOT CONVERGED" in capsys.readouterr().out


def test_the_sensitivity_study(run):
    fits = run("2_prior_sensitivity")["study"].tables["fits"]
    assert fits["alternative"].tolist() == ["Base", "A little faster", "Surely slow"]
    assert "failed" not in set(fits["status"])


def test_the_predictive_checks_find_the_planted_fault(run):
    names = run("3_predictive_checks")
    assert (names["drawn"] <= names["seen"]).mean() < 0.05


def test_a_low_count_lowers_the_biomass_and_raises_the_risk_and_the_rule_changes_the_catch(run):
    names = run("4_extending_in_pymc")
    before, after = names["last"].values()
    assert after.median() < before.median()
    assert after.std() < before.std()
    risk_before, risk_after = names["risks"].loc["Quota up 20%"]
    assert risk_after > risk_before
    assert names["comparison"].set_index("strategy")["catch"].nunique() == 2
