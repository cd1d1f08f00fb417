"""NUTS by nutpie, with a warm-up in stages that each start from a better preconditioner."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import nutpie
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Task
from bayeslobster.inference import preconditioner
from bayeslobster.inference._fast.nutpie_callback import LogpCallback, after_tuning
from bayeslobster.inference.checkpoint import Checkpoint
from bayeslobster.inference.draws import SAMPLER_STATS, Diverged, Draws
from bayeslobster.inference.evaluation import Evaluator
from bayeslobster.inference.log_density import Density
from bayeslobster.inference.pace import Pace
from bayeslobster.inference.preconditioner import Preconditioner
from bayeslobster.inference.seeds import generator
from bayeslobster.kernels.population_draws import cores
from bayeslobster.spec.spec import Sampling

# Each early stage of warm-up: its share of `tune`, its greatest tree depth, and the Hessians taken
# before it.
_WARM_UP = ((0.05, 5, 2), (0.05, 5, 2), (0.1, 6, 4), (0.35, 7, 6))
_FINAL_HESSIANS = 16
_MAX_DENSE = 2000
_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BETWEEN_SAVES = 5

type _Trace = dict[str, Any]  # one chain's whitened positions, end to end, and its statistics


@dataclass(frozen=True)
class _Stage:
    """Every chain tunes its step and its scales, and then draws."""

    tune: int
    draws: int
    hessians: int
    is_warm_up: bool = False
    options: dict[str, Any] = field(default_factory=dict)  # nutpie's


class NutpieSampler:
    """Each chain is a run of its own with its own seed, so the cores do not change the draws.

    A resumed run goes through the same stages, and takes from the checkpoint whatever is there.
    """

    def __init__(
        self,
        density: Density,
        sampling: Sampling,
        starts: Floats,
        checkpoint: Checkpoint,
        pace: Pace,
    ) -> None:
        self.density = density
        self.sampling = sampling
        self.checkpoint = checkpoint
        self.pace = pace
        self.rng = generator(sampling.seed, "sampling")
        self.latest = starts[:, None]  # [chain, draw, value]
        self.is_dense = sampling.adaptation == "hessian" and density.start.size <= _MAX_DENSE
        self.warm_up = []
        for share, depth, hessians in _WARM_UP if self.is_dense else ():
            length = max(round(share * sampling.tune), 4)
            tune = max(length // 3, min(15, length - 2))
            options = {"maxdepth": depth, "adaptation": "diag"}
            self.warm_up.append(_Stage(tune, length - tune, hessians, True, options))
        self.final_tune = max(sampling.tune - self._warm_up_length, 10)
        self._stages_begun = 0
        self._stop = threading.Event()
        self.stops_at_divergence = False

    @property
    def _warm_up_length(self) -> int:
        return sum(stage.tune + stage.draws for stage in self.warm_up)

    @property
    def tuning(self) -> int:
        return self.final_tune + self._warm_up_length

    def draw(self, draws: int, advance: Task) -> Draws:
        sampling = self.sampling
        options: dict[str, Any] = {
            "adaptation": "diag" if self.is_dense or sampling.adaptation == "diag" else "low_rank",
            "target_accept": sampling.target_accept,
        }
        if sampling.tree_depth:
            options |= {"mindepth": sampling.tree_depth, "maxdepth": sampling.tree_depth}
        stages = [*self.warm_up, _Stage(self.final_tune, draws, _FINAL_HESSIANS, options=options)]
        self.warm_up = []
        self._stop.clear()
        pool = ThreadPoolExecutor(cores())
        try:
            for stage in stages:
                stats = self._run(stage, pool, advance)
        except BaseException:
            self._stop.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
        return self.density.constrain(self.latest), stats

    def _run(self, stage: _Stage, pool: ThreadPoolExecutor, advance: Task) -> xr.Dataset:
        """Carry every chain on from where it is."""
        self._stages_begun += 1
        name = f"stage{self._stages_begun}"
        chains, _, size = self.latest.shape
        whitening = self._whitening(name, stage.hessians)
        starts = whitening.from_position(self.latest[:, -1]) if whitening else self.latest[:, -1]
        seeds = [int(self.rng.integers(1, 2**32)) for _ in range(chains)]
        self.pace.begin_stage()

        def run_chain(n: int) -> _Trace:
            return self._chain(f"{name}-chain{n}", stage, whitening, starts[n], seeds[n], advance)

        traces = list(pool.map(run_chain, range(chains)))
        if self._stop.is_set():
            # The chains stay where the stage began, so it is no matter when this was noticed.
            raise Diverged
        by_chain = {key: np.array([trace[key] for trace in traces]) for key in traces[0]}
        positions = by_chain["position"].reshape(chains, -1, size)
        self.latest = whitening.to_position(positions) if whitening else positions
        return xr.Dataset(
            {ours: (("chain", "draw"), by_chain[theirs]) for theirs, ours in SAMPLER_STATS.items()}
        )

    def _whitening(self, name: str, hessians: int) -> Preconditioner | None:
        """A chain's saved draws are on the scale of this, so it is saved before them."""
        if not self.is_dense:
            return None
        if saved := self.checkpoint.load(name):
            return Preconditioner(saved["centre"], saved["axes"])
        draws = self.latest.reshape(-1, self.latest.shape[-1])
        whitening = preconditioner.estimate(Evaluator(self.density), draws, hessians)
        self.checkpoint.save(name, {"centre": whitening.centre, "axes": whitening.axes})
        return whitening

    def _count_divergences(self, chain: str, stage: _Stage, trace: _Trace) -> None:
        count = 0 if stage.is_warm_up else int(trace["diverging"].sum())
        self.pace.diverged(chain, count)
        if count and self.stops_at_divergence:
            self._stop.set()

    def _chain(
        self,
        name: str,
        stage: _Stage,
        whitening: Preconditioner | None,
        start: Floats,
        seed: int,
        advance: Task,
    ) -> _Trace:
        """One chain's part of a stage. After any saved draws it tunes again, from the last."""
        saved = self.checkpoint.load(name)
        if saved and not np.array_equal(saved.pop("start"), start):
            saved = None  # a damaged file before it was made again, with other draws
        drawn_before = len(saved["logp"]) if saved else 0
        first = {"start": start}
        if saved:
            self._count_divergences(name, stage, saved)
            advance.skip(drawn_before + stage.tune * (drawn_before == stage.draws))
            if drawn_before == stage.draws:
                return saved
            start = saved["position"][-start.size :]

        def keep(raw_trace: Any) -> _Trace:
            trace = after_tuning(raw_trace, SAMPLER_STATS)
            if saved:
                trace = {key: np.concatenate([saved[key], trace[key]]) for key in trace}
            if len(trace["logp"]):
                self.checkpoint.save(name, trace | first)
            self._count_divergences(name, stage, trace)
            return trace

        chain = LogpCallback(self.density.program, whitening)
        running = nutpie.sample(
            chain.for_nutpie(start),
            seed=seed + drawn_before,
            tune=stage.tune,
            draws=stage.draws - drawn_before,
            chains=1,
            progress_bar=False,
            blocking=False,
            # Making a DataTree of each stage would take longer than sampling a small model does.
            return_raw_trace=True,
            **stage.options,
        )
        draws_shown = 0
        steps_shown = 0
        saved_at = time.monotonic()
        while not self._stop.is_set():
            try:
                return keep(running.wait(timeout=_SECONDS_BETWEEN_LOOKS))
            except TimeoutError:
                is_due = time.monotonic() - saved_at > _SECONDS_BETWEEN_SAVES
                if is_due and chain.draws_made > stage.tune + 1:
                    keep(running.inspect())
                    saved_at = time.monotonic()
            finally:
                draws = chain.draws_made - draws_shown
                steps = chain.steps_taken - steps_shown
                draws_shown += draws
                steps_shown += steps
                is_tuning = stage.is_warm_up or draws_shown <= stage.tune
                self.pace.record(advance, draws, steps, is_tuning=is_tuning)
        chain.stop()
        running.cancel()
        return {}
