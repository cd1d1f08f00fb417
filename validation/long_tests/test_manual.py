"""The manual's guides run as they are written. The tutorial is among the other tests."""

import shutil

import pandas as pd
import pytest

from tests.helpers import ROOT, command
from tests.manual import PAGES, follow, page, write_specs


def test_another_fishery_reaches_a_statement_of_risk(tmp_path):
    assert follow(page("another-fishery.md"), tmp_path) == [0, 0, 0]
    risks = pd.read_csv(tmp_path / "south" / "quick" / "comparison.csv").set_index("strategy")
    assert risks["risk"]["No poaching"] < risks["risk"]["Quota up 30%"]


def test_a_new_season_is_bridged(tmp_path):
    for year in ("2025", "2026"):
        command("init", year, "--example", "biomass_dynamics", cwd=tmp_path)
    last = pd.read_csv(tmp_path / "2026" / "catch.csv")["season"].max()
    for name in ("catch", "cpue", "survey"):
        path = tmp_path / "2025" / f"{name}.csv"
        pd.read_csv(path).query(f"season < {last}").to_csv(path, index=False)
    command("run", "2025/spec.yaml", "--quick", "--out", "2025/results", cwd=tmp_path)

    assert follow(page("new-season.md"), tmp_path)[:6] == [0] * 6
    shared = pd.read_csv(tmp_path / "bridge" / "report" / "shared.csv")
    ends = shared.groupby("fit")["season"].max()
    assert ends[["bridge/software", "bridge/catch", "bridge/survey"]].tolist() == [
        last - 1,
        last,
        last,
    ]


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        ("quick.md", [0, 0, 0, 0, 0]),
        ("logbook.md", [0, 0, 3]),
        ("depletion.md", [0, 3]),
        ("tagging.md", [0, 3]),
        ("growth.md", [0, 3]),
    ],
)
def test_the_commands_of_a_page_run(name, statuses, tmp_path):
    assert follow(page(name), tmp_path) == statuses


def test_the_readme_s_spec_gives_its_answer(tmp_path):
    readme = PAGES[ROOT / "README.md"]
    shutil.copytree(ROOT / "data" / "biomass_dynamics", tmp_path / "data" / "biomass_dynamics")
    write_specs(readme, tmp_path)
    assert command("run", "spec.yaml", cwd=tmp_path).returncode == 0
    found = pd.read_csv(tmp_path / "results" / "comparison.csv")
    for strategy, risk in zip(found["strategy"], found["risk"], strict=True):
        (line,) = (line for line in readme.splitlines() if line.startswith(f"{strategy}  "))
        stated = float(line.removeprefix(strategy).split("%")[0]) / 100
        assert risk == pytest.approx(stated, abs=0.04)  # another processor gives other draws
