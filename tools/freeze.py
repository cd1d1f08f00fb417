"""Stores a small fit of every model, and its projection, as a release wrote them.

Run this with the release itself installed, whenever a release has a new file format:

    python tools/freeze.py tests/fixtures/format_N

It uses the public interface alone, so that it runs under any release. The fits are far too short to
converge. They show that a file opens, and are no results. All the data are simulated, but for
Tasmania's published surveys.
"""

import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

import bayeslobster as bl

SAMPLING = {"chains": 2, "tune": 40, "draws": 6, "seed": 7}
MOST_RECORDS = 300  # of a table with a row for each animal
RECORD_TABLES = ("tags", "growth_increments")

# Each fixture's worked example, and the sections that replace the example's own.
EXAMPLES: dict[str, tuple[str, dict[str, Any]]] = {
    "age_structured": ("rock_lobster", {}),
    "size_structured": ("tail_width", {}),
    "integrated": ("integrated", {}),
    "biomass_dynamics": ("biomass_dynamics", {}),
    "index_removal": ("tasmania_index_removal", {}),
    "index_removal_by_mode": ("tasmania_index_removal", {"sampling": {"method": "mode"}}),
    "tag_loss": ("tag_loss", {}),
    "brownie": ("brownie", {}),
    "tag_ibm": ("tag_ibm", {}),
    "growth": ("growth", {}),
    "settlement": ("settlement", {}),
    "catch_forecast": ("catch_forecast", {}),
}
SHORT_HINDCAST = {"orders": [1, 0, 0], "hindcast": {"origins": 2, "draws": 50}}


def copy_example(example: str, folder: Path) -> dict[str, Any]:
    """Put the tables that the example reads in the folder, with fewer animals, and give
    its spec.
    """
    subprocess.run(
        [sys.executable, "-m", "bayeslobster", "init", folder, "--example", example], check=True
    )
    spec = yaml.safe_load((folder / "spec.yaml").read_text("utf-8"))
    for path in folder.iterdir():
        if repr(path.name) not in str(spec):
            path.unlink()
    for name in RECORD_TABLES:
        if name in spec["data"]:
            path = folder / spec["data"][name]
            records = pd.read_csv(path, dtype=str)
            records[:: max(len(records) // MOST_RECORDS, 1)].to_csv(path, index=False)
    return spec


def change_in_ratio(folder: Path) -> dict[str, Any]:
    """No worked example has this model alone."""
    folder.mkdir()
    shutil.copy(
        Path(__file__).parent.parent / "validation" / "designs" / "ratio_samples.csv", folder
    )
    return {
        "model": "change_in_ratio",
        "simulated": True,
        "data": {"ratio_samples": "ratio_samples.csv"},
    }


def with_slips(folder: Path) -> dict[str, Any]:
    """Input that format 1's release accepted, and that a stricter one may refuse.

    Its fit must still open.
    """
    folder.mkdir()
    seasons = list(range(2000, 2008))
    north = [100, 95, 120, 90, 110, 95, 105, 80]
    south = [40, 45, 50, 40, 35, 45, 50, 45]
    combined = [one + other for one, other in zip(north, south, strict=True)]
    catch = {
        "season": seasons * 3,
        "zone": sorted(["North", "South", "Two"] * 8),
        "catch_t": north + south + combined,
    }
    index = [50_000, 52_000, 48_000, 47_000, 51_000, 46_000, 45_000, 47_000]
    pd.DataFrame(catch).to_csv(folder / "catch.csv", index=False)
    pd.DataFrame({"season": seasons, "zone": "North", "cpue": index, "sd": 0.1}).to_csv(
        folder / "cpue.csv", index=False
    )
    return {
        "model": "age_structured",
        "simulated": True,
        "data": {"catch": "catch.csv", "cpue": "cpue.csv"},
        "options": {"creep_from": 2085, "max_age": 6},
        "regulations": [{"from_season": 2085, "minimum_size": 80}],
        "management": {
            "acceptable_risk": 0.2,
            "references": {"limit": 0.3, "old": {"seasons": [2000, 2002], "fraction": 80}},
            "strategies": {
                "effort": {"effort_multiplier": 80},
                "rule": {"rule": {"kind": "harvest_rate", "rate": 0.2, "max_increase": 5}},
            },
        },
    }


def store(spec: dict[str, Any], folder: Path) -> None:
    heading = "# With the files beside it, this is what a release stored. Never change them.\n"
    (folder / "spec.yaml").write_text(
        heading + yaml.safe_dump(spec, sort_keys=False, default_flow_style=None), "utf-8"
    )
    fit = bl.fit(folder / "spec.yaml", progress=False)
    fit.save(folder / "fit.nc")
    if "management" in spec:
        results = folder / "results"
        bl.write_results(bl.project(fit), results, with_fit=False)
        (results / "projection.nc").rename(folder / "projection.nc")
        shutil.rmtree(results)


def main(root: Path) -> None:
    for name, (example, sections) in EXAMPLES.items():
        if not (root / name).exists():
            spec = copy_example(example, root / name) | {"sampling": SAMPLING} | sections
            if name == "catch_forecast":
                spec["options"] |= SHORT_HINDCAST
            store(spec, root / name)
    for make in (change_in_ratio, with_slips):
        if not (folder := root / make.__name__).exists():
            store(make(folder) | {"sampling": SAMPLING}, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
