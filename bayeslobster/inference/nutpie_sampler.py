"""NUTS by nutpie, with a warm-up in stages that each start from a better preconditioner."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import nutpie
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Advance
from bayeslobster.inference import preconditioner
from bayeslobster.inference._fast.nutpie_callback import LogpCallback, after_tuning
from bayeslobster.inference.draws import SAMPLER_STATS, Draws
from bayeslobster.inference.log_density import Density
from bayeslobster.inference.seeds import generator
from bayeslobster.kernels.population_draws import cores
from bayeslobster.spec.spec import Sampling

_JITTER = 0.2
# Each early stage of warm-up: its share of `tune`, its greatest tree depth, and the Hessians taken
# before it.
_STAGES = ((0.05, 5, 2), (0.05, 5, 2), (0.1, 6, 4), (0.35, 7, 6))
_FINAL_HESSIANS = 16
_MAX_DENSE = 2000


def callback(density: Density, whitening: preconditioner.Preconditioner | None) -> LogpCallback:
    """What one chain calls. It has its own memory, so that chains can run at once."""
    position = np.empty(density.start.size)
    return LogpCallback(density.compiled, density.arguments(position), position, whitening)


class NutpieSampler:
    """Each chain is a run of its own with its own seed, so the number of cores does not change the
    draws.
    """

    def __init__(self, density: Density, settings: Sampling) -> None:
        self.density = density
        self.settings = settings
        self.rng = generator(settings.seed, "sampling")
        jitter = self.rng.uniform(-_JITTER, _JITTER, (settings.chains, 1, self.density.start.size))
        finite = [
            [[np.isfinite(self.density(self.density.start + shift[0])[0])]] for shift in jitter
        ]
        self.latest = self.density.start + jitter * finite  # [chain, draw, value]
        self.dense = settings.adaptation == "hessian" and self.density.start.size <= _MAX_DENSE
        self.stages = (
            [(max(round(s * settings.tune), 4), *rest) for s, *rest in _STAGES]
            if self.dense
            else []
        )
        self.final_tune = max(settings.tune - sum(stage[0] for stage in self.stages), 10)
        self.stop = threading.Event()

    @property
    def tuning(self) -> int:
        return self.final_tune + sum(stage[0] for stage in self.stages)

    def draw(self, draws: int, advance: Advance) -> Draws:
        pool = ThreadPoolExecutor(cores())
        try:
            for length, depth, hessians in self.stages:
                tune = max(length // 3, min(15, length - 2))
                self._run(
                    pool,
                    hessians,
                    advance,
                    tune=tune,
                    draws=length - tune,
                    maxdepth=depth,
                    adaptation="diag",
                )
            self.stages = []
            own = "diag" if self.dense or self.settings.adaptation == "diag" else "low_rank"
            options = {
                "tune": self.final_tune,
                "adaptation": own,
                "target_accept": self.settings.target_accept,
            }
            if fixed := self.settings.tree_depth:
                options |= {"mindepth": fixed, "maxdepth": fixed}
            stats = self._run(pool, _FINAL_HESSIANS, advance, draws=draws, **options)
        except BaseException:
            self.stop.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
        return self.density.constrain(self.latest), stats

    def _run(
        self, pool: ThreadPoolExecutor, hessians: int, advance: Advance, **options: Any
    ) -> xr.Dataset:
        """Carry every chain on from where it is."""
        starts = self.latest[:, -1]
        frame = None
        if self.dense:
            frame = preconditioner.estimate(
                self.density, self.latest.reshape(-1, starts.shape[1]), hessians, pool
            )
            starts = frame.from_position(starts)
        chains = [callback(self.density, frame) for _ in starts]
        seeds = self.rng.integers(1, 2**32, len(starts)).tolist()
        traces = list(
            pool.map(partial(self._chain, advance=advance, options=options), chains, starts, seeds)
        )
        found = {name: np.array([trace[name] for trace in traces]) for name in traces[0]}
        positions = found["position"].reshape(len(starts), -1, starts.shape[1])
        self.latest = frame.to_position(positions) if frame else positions
        return xr.Dataset(
            {name: (("chain", "draw"), found[own]) for own, name in SAMPLER_STATS.items()}
        )

    def _chain(
        self, chain: LogpCallback, start: Floats, seed: int, advance: Advance, options: Any
    ) -> Any:
        # Making a DataTree of each stage of each chain would take longer than sampling a small
        # model does.
        fixed = {"chains": 1, "progress_bar": False, "blocking": False, "return_raw_trace": True}
        running = nutpie.sample(chain.for_nutpie(start), seed=seed, **fixed, **options)
        shown = 0
        while not self.stop.is_set():
            try:
                return after_tuning(running.wait(timeout=0.2), SAMPLER_STATS)
            except TimeoutError:
                continue
            finally:
                advance((made := chain.draws_made) - shown)
                shown = made
        return running.cancel()
