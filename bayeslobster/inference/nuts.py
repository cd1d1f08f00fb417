"""NUTS, by nutpie or by PyMC."""

import logging
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import nutpie
import pyarrow
import pymc as pm
import xarray as xr
from threadpoolctl import threadpool_limits

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Advance, Progress
from bayeslobster.inference import preconditioner
from bayeslobster.inference._fast.nutpie_callback import LogpCallback
from bayeslobster.inference.draws import with_fixed
from bayeslobster.inference.log_density import Density, check_start
from bayeslobster.inference.seeds import generator
from bayeslobster.kernels.population_draws import cores
from bayeslobster.models.base import Assessment
from bayeslobster.observations.base import HeldOutRows
from bayeslobster.spec.spec import Sampling

type Draws = tuple[xr.Dataset, xr.Dataset]  # the model's variables, and the sampler's statistics

_JITTER = 0.2
_STATS = {"diverging": "diverging", "energy": "energy", "logp": "lp", "n_steps": "n_steps", "step_size": "step_size"}
# Each early stage of warm-up: its share of `tune`, its greatest tree depth, and the Hessians taken before it.
_STAGES = ((0.05, 5, 2), (0.05, 5, 2), (0.1, 6, 4), (0.35, 7, 6))
_FINAL_HESSIANS = 16
_MAX_DENSE = 2000
_LEAST_MORE = 250
_BRIEF = {"chains": 2, "tune": 150, "adaptation": "diag", "target_accept": 0.9}


def sample(assessment: Assessment, progress: Progress, hidden: HeldOutRows | None = None) -> Iterator[Draws]:
    """The draws asked for and then, for as long as the caller wants more, further draws from the same chains."""
    settings, changes = assessment.spec.sampling, assessment.hold_out(hidden or {})
    with progress.task("Compiling the model"):
        model = assessment.build(reparameterised=True)
        sampler: _Nutpie | _PyMC
        if settings.sampler == "nutpie" or changes:
            sampler = _Nutpie(Density(model, shape_generic=assessment.shape_generic).with_data(changes), settings)
        else:
            sampler = _PyMC(model, settings)
    more, limit = settings.draw_range(assessment.first_draws)
    done = 0
    while more > 0:
        title = f"Extending to {done + more} draws a chain" if done else "Sampling"
        total = settings.chains * (more + sampler.tuning)
        # One thread for linear algebra, since chains have the cores and since rounding would depend on the count.
        with progress.task(title, total) as advance, threadpool_limits(1):
            drawn = sampler.draw(more, advance)
        yield drawn
        done += more
        more = min(max(done // 2, _LEAST_MORE), limit - done)


def refit(
    assessments: Sequence[Assessment], changes: Sequence[Mapping[str, Floats]], draws: int, progress: Progress
) -> Iterator[list[tuple[xr.Dataset, int]]]:
    """A `protocol.Refit`. Its fits are too short for Hessians to repay their cost."""
    with progress.task("Fitting earlier seasons", len(assessments) * len(changes)) as advance:
        for assessment in assessments:
            density, found = Density(assessment.build(reparameterised=True), shape_generic=assessment.shape_generic), []
            for change in changes:
                settings = assessment.spec.sampling.model_copy(update=_BRIEF)
                with threadpool_limits(1):
                    posterior, stats = _Nutpie(density.with_data(change), settings).draw(draws, lambda _: None)
                found.append((with_fixed(assessment, posterior), int(stats["diverging"].sum())))
                advance(1)
            yield found


class _Nutpie:
    """Each chain is a run of its own with its own seed, so the number of cores does not change the draws."""

    def __init__(self, density: Density, settings: Sampling) -> None:
        self.density, self.settings = density, settings
        self.rng = generator(settings.seed, "sampling")
        jitter = self.rng.uniform(-_JITTER, _JITTER, (settings.chains, 1, self.density.start.size))
        finite = [[[np.isfinite(self.density(self.density.start + shift[0])[0])]] for shift in jitter]
        self.latest = self.density.start + jitter * finite  # [chain, draw, value]
        self.dense = settings.adaptation == "hessian" and self.density.start.size <= _MAX_DENSE
        self.stages = [(max(round(s * settings.tune), 4), *rest) for s, *rest in _STAGES] if self.dense else []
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
                self._run(pool, hessians, advance, tune=tune, draws=length - tune, maxdepth=depth, adaptation="diag")
            self.stages = []
            own = "diag" if self.dense or self.settings.adaptation == "diag" else "low_rank"
            options = {"tune": self.final_tune, "adaptation": own, "target_accept": self.settings.target_accept}
            if fixed := self.settings.tree_depth:
                options |= {"mindepth": fixed, "maxdepth": fixed}
            stats = self._run(pool, _FINAL_HESSIANS, advance, draws=draws, **options)
        except BaseException:
            self.stop.set()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
        return self.density.constrain(self.latest), stats

    def _run(self, pool: ThreadPoolExecutor, hessians: int, advance: Advance, **options: Any) -> xr.Dataset:
        """Carry every chain on from where it is."""
        starts, frame = self.latest[:, -1], None
        if self.dense:
            frame = preconditioner.estimate(self.density, self.latest.reshape(-1, starts.shape[1]), hessians, pool)
            starts = frame.from_position(starts)
        chains, seeds = [self.density.chain(frame) for _ in starts], self.rng.integers(1, 2**32, len(starts)).tolist()
        traces = list(pool.map(partial(self._chain, advance=advance, options=options), chains, starts, seeds))
        found = {name: np.array([trace[name] for trace in traces]) for name in traces[0]}
        positions = found["position"].reshape(len(starts), -1, starts.shape[1])
        self.latest = frame.to_position(positions) if frame else positions
        return xr.Dataset({name: (("chain", "draw"), found[own]) for own, name in _STATS.items()})

    def _chain(self, chain: LogpCallback, start: Floats, seed: int, advance: Advance, options: Any) -> Any:
        # Making a DataTree of each stage of each chain would take longer than sampling a small model does.
        fixed = {"chains": 1, "progress_bar": False, "blocking": False, "return_raw_trace": True}
        running = nutpie.sample(chain.for_nutpie(start), seed=seed, **fixed, **options)
        shown = 0
        while not self.stop.is_set():
            try:
                return _after_tuning(running.wait(timeout=0.2))
            except TimeoutError:
                continue
            finally:
                advance((made := chain.draws_made) - shown)
                shown = made
        return running.cancel()


def _after_tuning(trace: Any) -> dict[str, Any]:
    (draws,), (stats,) = trace.get_arrow_trace()
    tuning = int(stats["tuning"].to_numpy().sum())
    found = {name: stats[name].to_numpy()[tuning:] for name in _STATS}
    return found | {"position": pyarrow.array(draws["position"]).slice(tuning).flatten().to_numpy()}


class _PyMC:
    """PyMC's own NUTS, as a check on nutpie. Chains run in turn in this process, so no script needs a main guard."""

    def __init__(self, model: pm.Model, settings: Sampling) -> None:
        check_start(model)
        self.model, self.settings, self.tuning = model, settings, settings.tune
        self.rng = generator(settings.seed, "sampling")
        self.latest: list[dict[str, Floats]] | None = None

    def draw(self, draws: int, advance: Advance) -> Draws:
        settings = self.settings
        logging.getLogger("pymc").setLevel(logging.ERROR)
        tree = pm.sample(
            draws,
            tune=settings.tune,
            chains=settings.chains,
            cores=1,
            nuts_sampler="pymc",
            init="jitter+adapt_diag",
            target_accept=settings.target_accept,
            initvals=self.latest,
            random_seed=self.rng,
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda **_: advance(1),
            model=self.model,
        )
        posterior = tree["posterior"].to_dataset().drop_attrs()
        if (posterior.sizes["chain"], posterior.sizes["draw"]) != (settings.chains, draws):
            raise KeyboardInterrupt  # PyMC answers Ctrl-C by returning what it has
        last = posterior.isel(draw=-1)
        self.latest = [
            {rv.name: last[rv.name].to_numpy()[chain] for rv in self.model.free_RVs} for chain in range(settings.chains)
        ]
        return posterior, tree["sample_stats"].to_dataset()[list(_STATS.values())].drop_attrs()
