"""Fits of a size model of 3 areas, 30 years of 4 steps, 2 sexes and 40 sizes, with 122 parameters.

Every side starts at the medians of the priors. Ours takes the product's steps from the PyMC model
to the draws, and makes no report. Each peer has the fastest of its forms.

TMB first finds its mode with the variances held. Its fit with random effects starts from there, and
so does its NUTS, which is nutpie's with that mode's covariance as its metric.
"""

import time
from contextlib import ExitStack
from functools import cache, partial
from typing import Any

import numpy as np
from scipy import linalg

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Progress
from bayeslobster.inference import laplace, nuts, starts
from bayeslobster.inference.checkpoint import Checkpoint
from bayeslobster.inference.coordinates import Coordinates
from bayeslobster.inference.evaluation import Evaluator
from bayeslobster.inference.log_density import Density
from bayeslobster.inference.mode_search import Mode
from bayeslobster.spec.spec import Sampling
from benchmarks.cases import sampling
from benchmarks.cases.in_r import compile_tmb, in_tmb, served_by_tmb
from benchmarks.cases.measuring import Row, Unmeasurable, compile_kernels
from benchmarks.cases.sampling import CHAINS, Gradient, Run
from benchmarks.cases.size_gradient import TMB_FORMS, fastest_in_jax, tmb_milliseconds
from benchmarks.cases.size_model import SizeModel

_MODEL = SizeModel(areas=3, years=30, steps=4, classes=40, width=2, bands=6)
_OWN = _MODEL.start["own"].size
_SPREAD = np.concatenate(
    [
        np.tile(_MODEL.known["prior_sd"], _MODEL.areas),
        np.full(_MODEL.start["log_recruits"].size, 0.2),
        [1, 1],
    ]
)
_PLACES = np.arange(_SPREAD.size)
_IS_VARIANCE = _SPREAD.size - 2 <= _PLACES
_IS_PARAMETER = (_PLACES < _OWN) | _IS_VARIANCE
_COORDINATES = Coordinates([*map(str, _PLACES)], _IS_PARAMETER, _IS_VARIANCE, _SPREAD, 0 * _SPREAD)
_KERNELS = "population_numba", "population_adjoint_numba"


def _our_quick_fit(seed: int) -> tuple[Mode, float]:
    begun = time.perf_counter()
    density = Density(_MODEL.in_pymc())
    evaluate = Evaluator(density)
    rng = np.random.default_rng(seed)
    mode = starts.search(evaluate, density.start, _COORDINATES, rng).best
    laplace._draw(mode, evaluate, (1, laplace.DRAWS), rng)
    if not mode.is_maximum:
        raise Unmeasurable("Our quick fit did not converge.")
    return mode, time.perf_counter() - begun


def _our_sampler(seed: int) -> nuts.Sampler:
    density = Density(_MODEL.in_pymc())
    settings = Sampling(seed=seed, chains=CHAINS)
    first = nuts._starts(Evaluator(density), _COORDINATES, settings, Checkpoint())
    quiet = Progress(shown=False)
    return nuts._sampler_of(density, settings, first, Checkpoint(), quiet, has_ridge=True)


@cache
def _fastest_forms() -> tuple[dict[str, Any], Gradient]:
    """TMB's data, and JAX's gradient."""
    density = Density(_MODEL.in_pymc())
    times = tmb_milliseconds(_MODEL, density)
    form = TMB_FORMS.index(min(times, key=times.__getitem__))
    return _MODEL.data | {"form": form}, fastest_in_jax(_MODEL, density)[1]


def _tmb_mode(data: Any, start: Any, is_estimated: Any, *, random: bool) -> dict[str, Any]:
    given = {"parameters": start, "data": data, "scale": _SPREAD[is_estimated]}
    found = in_tmb("tmb_mode.R", "size", random=random, **given)
    return found | {"covariance": np.reshape(found["covariance"], (is_estimated.sum(), -1))}


def _same_mode(ours: Mode, theirs: dict[str, Any]) -> None:
    """We integrate out more than TMB's random effects, so the two are only close."""
    sds = ours.sds[_IS_PARAMETER]
    apart = np.abs((ours.conditional.position[_IS_PARAMETER] - theirs["mode"]) / sds).max()
    ratio = np.abs(np.log(np.diag(theirs["covariance"]) ** 0.5 / sds)).max()
    words = f"{apart:.2f} sd in the mode, and {ratio:.0%} in an sd"
    if not (apart < 0.5 and ratio < 0.1):
        raise Unmeasurable(f"TMB differs by {words}.")
    print(f"  TMB agrees to {words}", flush=True)


def _tmb_under_nuts(data: dict[str, Any], held: dict[str, Any], seed: int) -> Run:
    centre = np.append(held["mode"], _MODEL.start["log_sds"])
    axes = linalg.block_diag(np.linalg.cholesky(held["covariance"]), 0.1 * np.eye(2))

    def whitened(gradient: Gradient, z: Floats) -> tuple[float, Floats]:
        log_density, slopes = gradient(centre + axes @ z)
        with np.errstate(invalid="ignore"):
            return log_density, slopes @ axes

    with ExitStack() as stack:
        serve = partial(served_by_tmb, "size", parameters=_MODEL.start, data=data)
        servers = [stack.enter_context(serve()) for _ in range(CHAINS)]
        gradients = [partial(whitened, server) for server in servers]
        start = np.random.default_rng(seed).standard_normal(centre.size)
        run = sampling.by_nutpie(gradients, start, seed=seed, tune=150, draws=600)
    return run._replace(
        positions=centre + run.positions @ axes.T,
        warm_up_seconds=run.warm_up_seconds + held["seconds"],
    )


def measure(seed: int) -> list[Row]:
    data, in_jax = _fastest_forms()
    our_compiling = compile_kernels(*_KERNELS)
    their_compiling = compile_tmb("size")

    mode, quick = _our_quick_fit(seed)
    held = _tmb_mode(data, _MODEL.start, ~_IS_VARIANCE, random=False)
    own, log_recruits = np.split(held["mode"], [_OWN])
    from_there = _MODEL.start | {"own": own, "log_recruits": log_recruits}
    marginal = _tmb_mode(data, from_there, _IS_PARAMETER, random=True)
    marginal["seconds"] += held["seconds"]
    _same_mode(mode, marginal)
    with_compiling = quick + our_compiling, marginal["seconds"] + their_compiling

    ours = sampling.by_us(partial(_our_sampler, seed), 3000)
    start = np.concatenate([*_MODEL.start.values()], axis=None)
    options = {"seed": seed, "tune": 500, "draws": 1500, "adaptation": "low_rank"}
    jax = sampling.by_nutpie([in_jax] * CHAINS, start, **options)
    tmb = _tmb_under_nuts(data, held, seed)
    beside_tmb = sampling.beside(ours, "TMB under NUTS", tmb)
    return [
        Row("TMB's mode and `sdreport`", quick, marginal["seconds"], "s"),
        Row("The same, both compiling", *with_compiling, "s"),
        Row("TMB with its variances held", quick, held["seconds"], "s"),
        sampling.beside(ours, "JAX under low-rank nutpie", jax),
        beside_tmb,
        beside_tmb._replace(
            peer="TMB under NUTS, both compiling",
            ours=ours.rate(our_compiling),
            theirs=tmb.rate(their_compiling),
        ),
    ]
