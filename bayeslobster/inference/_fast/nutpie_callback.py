"""Lets nutpie play a density's tape without passing through Python.

A small model's gradient takes a few microseconds, and a call through Python takes ten times that
and holds the GIL. Everything that a chain needs is found through `pointers`, an array of addresses,
so the two callbacks are the same for every model and load from Numba's cache.
"""

from collections.abc import Iterable
from typing import Any

import numba
import numpy as np
import pyarrow
from numba import carray, types
from nutpie.compile_pymc import CompiledPyMCModel, address_as_void_pointer

from bayeslobster._util.arrays import Floats
from bayeslobster.inference.preconditioner import Preconditioner
from bayeslobster.kernels.tape_numba import call_at
from bayeslobster.tape.playing import Player, Program

# The first three are the player's `words`.
_PLAY, _TAPE, _LENGTH, _POSITION, _RESULT, _CENTRE, _AXES = range(7)
_DRAWS, _STEPS, _STOP, _UNIT_SCALES = range(7, 11)
_POINTERS = 11
_DOUBLES = types.CPointer(types.float64)
_REJECT = 1  # nutpie takes a positive status as a divergence, and carries on


class LogpCallback:
    """What one chain calls. It has its own player, so that chains can run at once."""

    def __init__(self, program: Program, preconditioner: Preconditioner | None = None) -> None:
        self._player = player = Player(program)
        arrays = [player.position, player.result]
        if preconditioner:
            whitening = preconditioner.centre, preconditioner.axes.astype(np.float32)
            arrays += map(np.ascontiguousarray, whitening)
        self.size = player.position.size
        self._kept = arrays
        self._pointers = np.zeros(_POINTERS, np.int64)
        known = [*player.words, *(array.ctypes.data for array in arrays)]
        self._pointers[: len(known)] = known

    @property
    def draws_made(self) -> int:
        return int(self._pointers[_DRAWS])

    @property
    def steps_taken(self) -> int:
        return int(self._pointers[_STEPS])

    def stop(self) -> None:
        """Refuse every later step, so that a long trajectory ends at once."""
        self._pointers[_STOP] = 1

    def evaluate(self, positions: Floats, results: Floats) -> None:
        """Fill each row of `results` with [log density, *gradient], without holding the GIL."""
        _evaluate_rows(self._pointers, positions, results)
        self._player.raise_any_error()

    def for_nutpie(self, start: Floats, *, unit_scales: bool = False) -> Any:
        """A model whose one variable is `position`, in the preconditioner's coordinates.

        nutpie takes its first scales from one gradient, which it asks for before any step. For
        `unit_scales`, that gradient is given as ones.
        """
        self._pointers[_UNIT_SCALES] = unit_scales
        return CompiledPyMCModel(
            dims={},
            compiled_logp_func=_log_density,
            compiled_expand_func=_record,
            initial_point_func=lambda _: np.ascontiguousarray(start),
            shared_data={},
            shared_var_keys={},
            user_data=self._pointers,
            n_expanded=self.size,
            shape_info=(["position"], [slice(None)], [(self.size,)]),
            logp_func=self,  # keeps the arrays alive for as long as the sampler runs
            expand_func=None,
            _n_dim=self.size,
            _shapes={"position": (self.size,)},
            _coords={},
        )


def after_tuning(trace: Any, statistics: Iterable[str]) -> dict[str, Any]:
    """The positions and statistics in one chain's raw trace."""
    (draws,), (stats,) = trace.get_arrow_trace()
    tuning = int(stats["tuning"].to_numpy().sum())
    # A running chain may have recorded a draw and not yet its statistics.
    count = max(min(draws.num_rows, stats.num_rows) - tuning, 0)
    kept = {name: stats[name].to_numpy()[tuning : tuning + count] for name in statistics}
    positions = pyarrow.array(draws["position"]).slice(tuning, count).flatten().to_numpy()
    return kept | {"position": positions}


@numba.njit(cache=True)
def _at(address: int, size: int) -> Any:
    return carray(address_as_void_pointer(address), size, np.float64)


@numba.njit(cache=True, nogil=True)
def _evaluate_rows(pointers: Any, positions: Floats, results: Floats) -> None:
    rows, size = positions.shape
    position = _at(pointers[_POSITION], size)
    result = _at(pointers[_RESULT], size + 1)
    for row in range(rows):
        for n in range(size):
            position[n] = positions[row, n]
        failed = not call_at(pointers[_PLAY], pointers[_TAPE], pointers[_LENGTH])
        for n in range(size + 1):
            results[row, n] = np.nan if failed else result[n]


@numba.njit(cache=True, fastmath={"reassoc", "contract"})
def _unwhiten(position: Floats, centre: Floats, axes: Any, z: Floats) -> None:
    """position = centre + axes @ z.

    BLAS would need the axes in double precision, which is twice as much to fetch.
    """
    for i in range(z.size):
        total = 0.0
        for j in range(z.size):
            total += axes[i, j] * z[j]
        position[i] = centre[i] + total


@numba.njit(cache=True, fastmath={"contract"})
def _whiten_gradient(slope: Floats, gradient: Floats, axes: Any) -> None:
    """slope = gradient @ axes, from the last row, which is the likeliest to be in the processor's
    cache.
    """
    slope[:] = 0.0
    for i in range(slope.size - 1, -1, -1):
        weight = gradient[i]
        row = axes[i]
        for j in range(slope.size):
            slope[j] += weight * row[j]


@numba.cfunc(types.int64(types.int64, _DOUBLES, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def _log_density(size: int, point: Any, gradient: Any, logp: Any, address: Any) -> int:
    pointers = carray(address, _POINTERS, np.int64)
    if pointers[_STOP]:
        return _REJECT
    pointers[_STEPS] += 1
    z = carray(point, size)
    slope = carray(gradient, size)
    position = _at(pointers[_POSITION], size)
    result = _at(pointers[_RESULT], size + 1)
    is_whitened = pointers[_AXES] != 0
    axes = carray(address_as_void_pointer(pointers[_AXES]), (size, size), np.float32)
    if is_whitened:
        _unwhiten(position, _at(pointers[_CENTRE], size), axes, z)
    else:
        for n in range(size):
            position[n] = z[n]
    if not call_at(pointers[_PLAY], pointers[_TAPE], pointers[_LENGTH]):
        return _REJECT
    for value in result:
        if not np.isfinite(value):
            return _REJECT
    logp[0] = result[0]
    if pointers[_UNIT_SCALES] and pointers[_STEPS] == 1:
        slope[:] = 1.0
    elif is_whitened:
        _whiten_gradient(slope, result[1:], axes)
    else:
        for n in range(size):
            slope[n] = result[n + 1]
    return 0


@numba.cfunc(types.int64(types.int64, types.int64, _DOUBLES, _DOUBLES, types.voidptr), cache=True)
def _record(size: int, _: int, point: Any, kept: Any, address: Any) -> int:
    for n in range(size):
        kept[n] = point[n]
    carray(address, _POINTERS, np.int64)[_DRAWS] += 1
    return 0
