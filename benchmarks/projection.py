"""Time and memory of projecting many strategies, with their tables of risk and value.

    uv run python -m benchmarks.projection FIT

FIT is of the three-zone age model, with 4,000 draws or more, such as the README's. Each case has
its own process.
"""

import resource
import subprocess
import sys
import time

import bayeslobster as bl

# Strategies, draws, seasons
CASES = [(100, 4000, 5), (50, 4000, 5), (200, 4000, 5), (100, 2000, 5), (100, 4000, 10)]


def strategies(count: int) -> dict[str, dict[str, object]]:
    """Quotas and efforts in turn, under five minimum sizes. Every tenth is a rule in
    closed loop.
    """
    found: dict[str, dict[str, object]] = {}
    for n in range(count):
        level, control = 0.5 + n / count, ("quota_multiplier", "effort_multiplier")[n % 2]
        fishing = (
            {control: level} if n % 10 else {"rule": {"kind": "harvest_rate", "rate": 0.2 * level}}
        )
        found[str(n)] = fishing | {"regulations": [{"minimum_size": 76 + 5 * n // count}]}
    return found


def one_case(path: str, count: int, draws: int, seasons: int) -> None:
    fit = bl.load_fit(path)
    fit.tree = fit.tree.isel(draw=slice(draws // fit.posterior.sizes["chain"])).copy(deep=True)
    management = {"horizon": seasons, "acceptable_risk": 0.2, "references": {"limit": 0.14}}
    bl.project(fit, management)  # loads the kernel
    start = time.perf_counter()
    projection = bl.project(fit, management | {"strategies": strategies(count)})
    projected = time.perf_counter()
    rows = len(projection.risk) + len(projection.value)
    peak, results = (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        projection.draws.nbytes / 1e9,
    )
    print(
        f"{count} x {projection.draws.sizes['sample']} x {seasons}: {projected - start:.1f} s, and "
        f"{time.perf_counter() - start:.1f} s with {rows} rows of tables; peak {peak:.2f} GB, of "
        f"which results {results:.2f}"
    )


if __name__ == "__main__":
    if len(sys.argv) > 2:
        one_case(sys.argv[1], *map(int, sys.argv[2:]))
    else:
        for case in CASES:
            subprocess.run(
                [sys.executable, "-m", "benchmarks.projection", sys.argv[1], *map(str, case)],
                check=True,
            )
