"""How close a quick fit comes to NUTS, on every shipped spec.

    uv run python -m validation.quick_against_nuts FOLDER [SPEC ...]

FOLDER keeps the fits by NUTS, and one that is there is not made again. The table goes to
bayeslobster/checks/quick_accuracy.csv, from which a quick fit's report says how far to trust it.
Each figure is the worst over the model's headline quantities, in the last season that has them.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import bayeslobster as bl
from bayeslobster.checks.quantities import latest

ROOT = Path(__file__).parent.parent
TABLE = ROOT / "bayeslobster" / "checks" / "quick_accuracy.csv"
SHIPPED = [
    path
    for path in sorted((ROOT / "model_specs").glob("*.yaml"))
    if "\nmodel: " in path.read_text("utf-8")
]


def by_nuts(spec: Path, folder: Path) -> "bl.Fit":
    path = folder / f"{spec.stem}.nc"
    if not path.exists():
        bl.fit(spec, progress=False).save(path)
    return bl.load_fit(path)


def differences(quick: "bl.Fit", nuts: "bl.Fit") -> pd.DataFrame:
    """shift = (quick median - NUTS median) / NUTS sd, and width = the ratio of 90% intervals."""
    approximate = latest(quick)
    rows = []
    for name, draws in latest(nuts).items():
        low, median, high = np.quantile(draws, [0.05, 0.5, 0.95])
        quick_low, quick_median, quick_high = np.quantile(approximate[name], [0.05, 0.5, 0.95])
        shift = (quick_median - median) / draws.std()
        rows.append((name, shift, (quick_high - quick_low) / (high - low)))
    return pd.DataFrame(rows, columns=["quantity", "shift", "width"])


def compare(spec: Path, folder: Path) -> dict[str, object]:
    nuts = by_nuts(spec, folder)
    start = time.perf_counter()
    quick = bl.fit(bl.load_spec(spec, {"sampling.method": "laplace"}), progress=False)
    print(f"{spec.stem}: {quick} in {time.perf_counter() - start:.0f} s")
    table = differences(quick, nuts)
    print(table.round(2).to_string(index=False), flush=True)
    risk_gap = np.nan
    if nuts.spec.management:
        gaps = bl.project(quick).comparison["risk"] - bl.project(nuts).comparison["risk"]
        risk_gap = gaps[gaps.abs().idxmax()]
    return {
        "spec": spec.stem,
        "model": nuts.spec.model,
        "converged": quick.converged and nuts.converged,
        "quantities": len(table),
        "shift": table["shift"].abs().max(),
        "least_width": table["width"].min(),
        "greatest_width": table["width"].max(),
        "risk": risk_gap,
    }


if __name__ == "__main__":
    folder, *specs = map(Path, sys.argv[1:])
    folder.mkdir(exist_ok=True)
    for spec in specs or SHIPPED:
        row = pd.DataFrame([compare(spec, folder)])
        earlier = pd.read_csv(TABLE) if TABLE.exists() else None
        rows = pd.concat([earlier, row]).drop_duplicates("spec", keep="last").sort_values("spec")
        rows.round(3).to_csv(TABLE, index=False)
    print(TABLE.read_text("utf-8"))
