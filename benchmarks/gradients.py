"""Times the gradient of population models, on one core. Use an idle machine.

uv run python -m benchmarks.gradients              the shipped specs
uv run python -m benchmarks.gradients --tenfold    ten times the fleets, states and blocks
"""

import argparse
import time
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import yaml

import bayeslobster as bl
from bayeslobster.inference.evaluation import Evaluator
from bayeslobster.inference.log_density import density_of
from bayeslobster.models.registry import prepare
from tests.helpers import ROOT

SHIPPED = ("rock_lobster", "tail_width", "five_regions", "integrated", "changing_fishery")
_SECONDS = 4


def milliseconds(spec: Any) -> float:
    """The quickest of many gradients, near the starting point."""
    density = density_of(prepare(bl.load_spec(spec)))
    evaluate = Evaluator(density)
    positions = density.start + 0.02 * np.random.default_rng(0).standard_normal(
        (7, density.start.size)
    )
    assert np.isfinite(evaluate(positions)[0]).all()
    times = []
    while sum(times) < _SECONDS:
        began = time.perf_counter()
        evaluate(positions)
        times.append(time.perf_counter() - began)
    return 1000 * min(times) / len(positions)


def changing_fishery(fleets: int, states: int, blocks: int) -> dict[str, Any]:
    """That example, with this many fleets that take a catch, states, and blocks of selectivity."""
    spec = yaml.safe_load((ROOT / "model_specs/changing_fishery.yaml").read_text())
    del spec["management"], spec["simulation"]
    tables = {name: pd.read_csv(ROOT / "model_specs" / path) for name, path in spec["data"].items()}
    options = spec["options"]

    catch = tables["catch"]
    illegal = catch[catch["fleet"] == "illegal"]
    names = [f"illegal_{n}" for n in range(fleets - 1)]
    shares = [illegal.assign(fleet=name, catch_t=illegal["catch_t"] / len(names)) for name in names]
    tables["catch"] = pd.concat([catch[catch["fleet"] == "commercial"], *shares], ignore_index=True)
    options["fleets"] = {name: {"regulated": False} for name in names}

    older = ["mature", *(f"mature_{n}" for n in range(states - 2))]
    options["states"] = ["immature", *older]
    options["mature_states"] = older
    options["transfers"] += [
        {"from_state": earlier, "to_state": later} for earlier, later in pairwise(older)
    ]
    starts = np.linspace(1990, 2020, blocks + 1)[1:-1].astype(int).tolist()
    spec["varies"] |= {name: {"blocks": starts} for name in ("selectivity_length", "growth_rate")}
    return spec | {"data": tables}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tenfold", action="store_true")
    parser.add_argument("specs", nargs="*", default=SHIPPED)
    arguments = parser.parse_args()
    if not arguments.tenfold:
        for name in arguments.specs:
            print(
                f"{name}: {milliseconds(ROOT / 'model_specs' / f'{name}.yaml'):.3f} ms", flush=True
            )
        return
    usual = {"fleets": 2, "states": 2, "blocks": 2}
    base = milliseconds(changing_fishery(**usual))
    print(f"2 of each: {base:.3f} ms", flush=True)
    for name in usual:
        for count in (10, 20):
            taken = milliseconds(changing_fishery(**usual | {name: count}))
            print(f"{count} {name}: {taken:.3f} ms, {taken / base:.1f} times", flush=True)


if __name__ == "__main__":
    main()
