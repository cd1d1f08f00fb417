"""A log density and its gradient at many positions, on every core."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.arrays import Floats
from bayeslobster._util.threads import cores, in_threads

if TYPE_CHECKING:
    from bayeslobster.inference.log_density import Density

type Evaluate = Callable[[Floats], tuple[Floats, Floats]]
"""From [point, element] positions, each one's log density and gradient."""

_LEAST_IN_A_THREAD = 8
_MOST_AT_ONCE = 64  # for each core, so that Ctrl-C is answered soon


class Evaluator:
    """Only one thread may call it at a time.

    Where the density or its gradient cannot be computed, they are minus infinity and NaN.
    """

    def __init__(self, density: "Density") -> None:
        self.density = density
        self._fill = [self._through_python]
        if density.fast:
            from bayeslobster.inference._fast.nutpie_callback import LogpCallback

            self._fill = [LogpCallback(density.program).evaluate for _ in range(cores())]

    def __call__(self, positions: Floats) -> tuple[Floats, Floats]:
        positions = np.ascontiguousarray(positions)
        results = np.empty((len(positions), 1 + positions.shape[1]))
        at_once = _MOST_AT_ONCE * len(self._fill)
        for first in range(0, len(positions), at_once):
            rows = slice(first, first + at_once)
            self._share_out(positions[rows], results[rows])
        failed = ~np.isfinite(results).all(axis=1)
        results[failed] = np.nan
        return np.where(failed, -np.inf, results[:, 0]), results[:, 1:]

    def _share_out(self, positions: Floats, results: Floats) -> None:
        threads = min(len(self._fill), len(positions) // _LEAST_IN_A_THREAD)
        if threads <= 1:
            self._fill[0](positions, results)
            return
        inputs = np.array_split(positions, threads)
        outputs = np.array_split(results, threads)
        in_threads(lambda n: self._fill[n](inputs[n], outputs[n]), range(threads))

    def _through_python(self, positions: Floats, results: Floats) -> None:
        for position, result in zip(positions, results, strict=True):
            result[0], result[1:] = self.density(position)
