"""NUTS by nutpie, with a warm-up in stages that each start from a better preconditioner."""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial
from typing import Any

import numpy as np
import nutpie
import xarray as xr

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Task
from bayeslobster._util.threads import cores
from bayeslobster.inference import preconditioner, stages
from bayeslobster.inference._fast.nutpie_callback import LogpCallback, after_tuning
from bayeslobster.inference.checkpoint import Checkpoint
from bayeslobster.inference.draws import SAMPLER_STATS, Diverged, Draws
from bayeslobster.inference.evaluation import Evaluator
from bayeslobster.inference.log_density import Density
from bayeslobster.inference.pace import Pace
from bayeslobster.inference.preconditioner import Preconditioner
from bayeslobster.inference.seeds import generator
from bayeslobster.inference.stages import Stage
from bayeslobster.spec.spec import Sampling

_MAX_DENSE = 2000
_LEAST_TO_REFINE = 10  # draws in a chain
_MOST_GRADIENTS = 2000  # that refine a preconditioner
_NEVER = 10**9
_LONGEST_STEP = 1.1  # three then cross a unit sphere; one of pi would only mirror a draw
_USUAL_REJECTION = 0.1
_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BETWEEN_SAVES = 5

type _Run = Callable[[Stage], xr.Dataset]
type _Trace = dict[str, Any]  # one chain's whitened positions, end to end, and its statistics


def _on_a_sphere(target_accept: float) -> dict[str, Any]:
    """nutpie's options to scale nothing, and to follow a unit normal exactly.

    Then only the posterior's departure from that limits a step. The longest step shrinks as the
    root of the share to be rejected, as a tuned one does, so a higher `target_accept` always tells.
    """
    shrinkage = math.sqrt(min((1 - target_accept) / _USUAL_REJECTION, 1))
    return {
        "mass_matrix_switch_freq": _NEVER,
        "early_window_switch_freq": _NEVER,
        "exact_normal_trajectory": True,
        "max_step_size": _LONGEST_STEP * shrinkage,
    }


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
        *,
        has_ridge: bool = False,
    ) -> None:
        self.has_ridge = has_ridge
        self.density = density
        self.sampling = sampling
        self.checkpoint = checkpoint
        self.pace = pace
        self.rng = generator(sampling.seed, "sampling")
        self.latest = starts[:, None]  # [chain, draw, value]
        self.is_dense = sampling.adaptation == "hessian" and density.start.size <= _MAX_DENSE
        self.is_large = self.is_dense and density.start.size >= stages.LARGE
        self.warm_up = list[Stage]()
        if self.is_dense:
            self.warm_up = stages.warm_up(sampling.tune, is_large=self.is_large)
        self.final_tune = max(sampling.tune - self._warm_up_length, 10)
        self.whitening: Preconditioner | None = None
        self.tree_depth = sampling.tree_depth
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
        self._stop.clear()
        pool = ThreadPoolExecutor(cores())
        run = partial(self._run, pool=pool, advance=advance)
        try:
            self._warm_up(run)
            if self.is_large:
                stats = run(Stage(1, draws, is_on_sphere=True, step=self._shared_step(run)))
            else:
                stats = run(Stage(self.final_tune, draws, stages.FINAL_HESSIANS))
        except BaseException:
            self._stop.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
        return self.density.constrain(self.latest), stats

    def _warm_up(self, run: _Run) -> None:
        """Only the first call has any stages to take."""
        warm_up, self.warm_up = self.warm_up, []
        for stage in warm_up:
            stats = run(stage)
        if warm_up and self.is_large and self.has_ridge and not self.tree_depth:
            step = float(stats["step_size"].mean())
            self.tree_depth = stages.longer_path(self.latest, stats["n_steps"].to_numpy(), step)

    def _shared_step(self, run: _Run) -> float:
        """One chain's own is tuned only to about 15%, and the longest would diverge first."""
        steps = run(stages.of_the_step(self.final_tune - 1))["step_size"]
        return float(np.exp(np.log(steps).mean()))

    def _run(self, stage: Stage, pool: ThreadPoolExecutor, advance: Task) -> xr.Dataset:
        """Carry every chain on from where it is."""
        self._stages_begun += 1
        name = f"stage{self._stages_begun}"
        chains, _, size = self.latest.shape
        if self.is_dense and not stage.step:  # a step suits the preconditioner that it was tuned in
            self.whitening = self._whitening(name, stage)
        whitening = self.whitening
        starts = whitening.from_position(self.latest[:, -1]) if whitening else self.latest[:, -1]
        seeds = [int(self.rng.integers(1, 2**32)) for _ in range(chains)]
        self.pace.begin_stage()

        def run_chain(n: int) -> _Trace:
            return self._chain(f"{name}-chain{n}", stage, starts[n], seeds[n], advance)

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

    def _whitening(self, name: str, stage: Stage) -> Preconditioner:
        """A chain's saved draws are on the scale of this, so it is saved before them."""
        if saved := self.checkpoint.load(name):
            return Preconditioner(saved["centre"], saved["axes"])
        evaluate = self._evaluate
        draws = self.latest.reshape(-1, self.latest.shape[-1])
        whitening = self.whitening
        if stage.hessians or whitening is None:
            whitening = preconditioner.estimate(evaluate, draws, stage.hessians)
        if stage.is_on_sphere and self.latest.shape[1] >= _LEAST_TO_REFINE:
            spaced = draws[:: math.ceil(len(draws) / _MOST_GRADIENTS)]
            whitening = preconditioner.refined(whitening, evaluate, spaced)
        self.checkpoint.save(name, {"centre": whitening.centre, "axes": whitening.axes})
        return whitening

    @cached_property
    def _evaluate(self) -> Evaluator:
        return Evaluator(self.density)

    def _options(self, stage: Stage) -> dict[str, Any]:
        """nutpie's."""
        sampling = self.sampling
        is_low_rank = not self.is_dense and sampling.adaptation != "diag"
        options: dict[str, Any] = {"adaptation": "low_rank" if is_low_rank else "diag"}
        if stage.is_on_sphere or not stage.is_warm_up:
            options["target_accept"] = sampling.target_accept
        if stage.is_on_sphere:
            options |= _on_a_sphere(sampling.target_accept)
        if stage.step:
            options |= {"step_size_adapt_method": repr(stage.step), "initial_step": stage.step}
        if stage.most_depth:
            options["maxdepth"] = stage.most_depth
        elif self.tree_depth:
            options |= {"mindepth": self.tree_depth, "maxdepth": self.tree_depth}
        return options

    def _count_divergences(self, chain: str, stage: Stage, trace: _Trace) -> None:
        count = 0 if stage.is_warm_up else int(trace["diverging"].sum())
        self.pace.diverged(chain, count)
        if count and self.stops_at_divergence:
            self._stop.set()

    def _chain(self, name: str, stage: Stage, start: Floats, seed: int, advance: Task) -> _Trace:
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

        chain = LogpCallback(self.density.program, self.whitening)
        running = nutpie.sample(
            chain.for_nutpie(start, unit_scales=stage.is_on_sphere),
            seed=seed + drawn_before,
            tune=stage.tune,
            draws=stage.draws - drawn_before,
            chains=1,
            progress_bar=False,
            blocking=False,
            # Making a DataTree of each stage would take longer than sampling a small model does.
            return_raw_trace=True,
            **self._options(stage),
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
