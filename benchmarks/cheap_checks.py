"""What the checks of a `run` add to its time.

Run it twice on an idle machine, since the second is warm.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", type=Path)
    spec, start, spent = parser.parse_args().spec, time.perf_counter(), list[float]()

    from bayeslobster.cli import app
    from bayeslobster.inference import fitting
    from bayeslobster.report import charts, fit_figures, results

    def timed(function: Callable[..., Any]) -> Callable[..., Any]:
        def wrapper(*arguments: Any) -> Any:
            begun = time.perf_counter()
            result = function(*arguments)
            spent.append(time.perf_counter() - begun)
            return result

        return wrapper

    # The checks, the draws that they need, and their figures. A model's own charts count too, so
    # this errs high.
    parts = {
        results: ["run_checks"],
        fitting: ["predict", "log_likelihood"],
        charts: ["draw"],
        fit_figures: ["predictions"],
    }
    for module, names in parts.items():
        for name in names:
            setattr(module, name, timed(getattr(module, name)))
    with tempfile.TemporaryDirectory() as folder:
        app(["run", str(spec), "--out", folder], standalone_mode=False)
    whole, checks = time.perf_counter() - start, sum(spent)
    print(
        f"{spec.stem}: checks take {checks:.1f} s of {whole:.1f} s, and so add "
        f"{checks / (whole - checks):.0%}"
    )


if __name__ == "__main__":
    main()
