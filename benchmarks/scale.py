"""Time and peak memory of one job, and of that job at ten times the size.

Run it on an idle machine.

Each is timed in a new process, after another has compiled its model. The age model's fits have a
fixed tree depth, so that both sizes take the same number of gradients. All data are simulated.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayeslobster as bl

ROOT = Path(__file__).parent.parent


def fishery(seasons: int = 20, zones: int = 2, draws: int = 300) -> Any:
    rng = np.random.default_rng(1)
    cells = pd.MultiIndex.from_product(
        [range(zones), range(2020 - seasons, 2020)], names=["zone", "season"]
    )

    def table(column: str) -> pd.DataFrame:
        return pd.DataFrame({column: rng.lognormal(5, 0.1, len(cells))}, cells).reset_index()

    data = {"catch": table("catch_t"), "effort": table("effort"), "egg_index": table("index")}
    management = {"acceptable_risk": 0.2, "references": {"limit": 0.2}}
    sampling = {"chains": 2, "tune": 200, "draws": draws, "tree_depth": 5}
    design = {
        "model": "age_structured",
        "data": data | {"puerulus": table("index")},
        "management": management,
    }
    return bl.simulate(design | {"sampling": sampling, "priors": {"efficiency_creep": 0}}).spec


def copies(
    example: str, table: str, file: str, rows: int, folder: Path, **columns: Any
) -> dict[str, Any]:
    """A shipped spec, with one of its tables drawn again at this length."""
    longer = (
        pd.read_csv(ROOT / "data" / file)
        .sample(rows, replace=True, random_state=1)
        .assign(**columns)
    )
    longer.to_csv(path := folder / f"{table}.csv", index=False)
    return {
        "spec": ROOT / "model_specs" / f"{example}.yaml",
        "overrides": {f"data.{table}": str(path)},
    }


def assess(spec: Any, overrides: Any = ()) -> Any:
    fit = bl.fit(bl.load_spec(spec, overrides), progress=False)
    return bl.project(fit) if fit.spec.management else fit


def tags(count: int, folder: Path) -> Callable[[], Any]:
    given = copies("brownie", "tags", "tagging/tags.csv", count, folder, tag=range(count))
    return partial(
        assess,
        given["spec"],
        given["overrides"] | {"sampling.draws": 1000, "sampling.tree_depth": 5},
    )


def logbook(rows: int, folder: Path) -> Callable[[], Any]:
    given = copies("logbook", "logbook", "logbook/logbook.csv", rows, folder, vessel=range(rows))
    return partial(bl.prepare, "logbook", **given)


JOBS: dict[str, tuple[int, Callable[[int, Path], Callable[[], Any]]]] = {
    "seasons": (20, lambda size, _: partial(assess, fishery(seasons=size))),
    "zones": (2, lambda size, _: partial(assess, fishery(zones=size))),
    "draws": (300, lambda size, _: partial(assess, fishery(draws=size))),
    "tags": (50_000, tags),
    "logbook_rows": (100_000, logbook),
}


def compile_first(job: Any) -> None:
    from bayeslobster.inference.log_density import Density
    from bayeslobster.models.registry import prepare

    if job.func is assess:
        assessment = prepare(bl.load_spec(*job.args))
        Density(assessment.build(reparameterised=True), shape_generic=assessment.shape_generic)


def measure(job: Callable[[], Any], folder: Path) -> tuple[float, float]:
    start = time.perf_counter()
    bl.write_results(job(), folder / "results")
    return time.perf_counter() - start, resource.getrusage(
        resource.RUSAGE_SELF
    ).ru_maxrss * 1024 / 1e9


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=JOBS, nargs="+", default=JOBS)
    for name in parser.parse_args().only:
        size, make = JOBS[name]
        for own in (size, 10 * size):
            with tempfile.TemporaryDirectory() as folder:
                apart(compile_first, job := make(own, Path(folder)))
                seconds, peak = apart(measure, job, Path(folder))
            print(f"{own:,} {name}: {seconds:.1f} s, {peak:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
