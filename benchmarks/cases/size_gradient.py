"""One gradient of a size model of one region, 420 months, 2 sexes and 100 sizes, on simulated data.

It is a PyMC model round the population engine, small enough to write in three languages. Animals
grow every month, by up to 11 classes. It observes each month's catch and each year's sizes, and
estimates 45 parameters.
"""

from typing import Any

import numpy as np
import pymc as pm

from bayeslobster._util.arrays import Array, namespace
from bayeslobster.inference.log_density import Density
from bayeslobster.kernels import population
from bayeslobster.kernels.population_arrays import Layout, Rates
from benchmarks.cases.measuring import Row, in_r, milliseconds, same_density
from benchmarks.peers import size_jax

MONTHS, CLASSES, BANDS, SAMPLED = 420, 100, 12, 3
_CELLS, _LENGTHS = 2 * CLASSES, 50.5 + np.arange(CLASSES)
# M, catchability, selectivity (2), spread of growth, growth by sex (4), the first stock, and each
# year's recruits.
_SHARED = [
    np.log(0.226),
    np.log(0.06),
    76,
    np.log(3),
    np.log(1.5),
    1.8,
    1.7,
    np.log(0.02),
    np.log(0.016),
    0,
]
_LAYOUT = Layout(
    shape=(1, 1, 2, CLASSES),
    steps=1,
    selectivity_index=np.zeros(MONTHS, int),
    # The recreational fleet takes a catch, of nothing
    catch_conditioned=np.tile([False, True], (MONTHS, 1, 1)),
    at_start=np.zeros(2, bool),
    mortality_of=np.zeros(1, int),
    growth_of=np.zeros(1, int),
    movement_of=np.full(1, -1),
    tops_up=np.zeros(MONTHS, bool),
)


def predictions(x: Array, data: dict[str, Any]) -> tuple[Array, Array]:
    """Each month's log catch, and the share of each cell in each year's sample."""
    xp, commercial = namespace(x), np.array([1.0, 0.0])
    mean = xp.exp(x[5:7, None] - xp.exp(x[7:9, None]) * _LENGTHS).reshape((1, 1, _CELLS))
    share = xp.exp(-((np.arange(BANDS)[:, None] - mean) ** 2) / (2 * xp.exp(x[4]) ** 2))
    selected = 1 / (1 + xp.exp((x[2] - np.tile(_LENGTHS, 2)) / xp.exp(x[3])))
    fishing, dead_selectivity = xp.exp(x[1]) * data["effort"], commercial[None, :, None] * selected
    rates = Rates(
        initial=data["initial"] * xp.exp(x[9]),
        recruits=(xp.exp(x[10:, None]) * np.ones(12)).reshape((MONTHS, 1)),
        recruit_distribution=data["entry"][None],
        natural_mortality=xp.exp(x[0]) * np.full((1, _CELLS), 1 / 12),
        dead_selectivity=dead_selectivity,
        summary_coefficients=dead_selectivity * data["mass"],
        f_or_catch=fishing[:, None, None] * commercial,
        growth=share / share.sum(axis=1, keepdims=True),
        movement=np.zeros((0, 0, _CELLS)),
        abundance_offset=np.zeros((MONTHS, 1)),
    )
    history = population.run(rates, _LAYOUT)
    seen = history.numbers[SAMPLED:MONTHS:12] * selected
    return xp.log(fishing * history.summaries[:, 0, 0]), seen / seen.sum(axis=1, keepdims=True)


def ours() -> tuple[Density, dict[str, Any]]:
    """The density, which starts near the truth, and the data."""
    rng, lengths = np.random.default_rng(1), np.tile(_LENGTHS, 2)
    truth = np.concatenate([_SHARED, rng.normal(0, 0.3, MONTHS // 12)])
    data: dict[str, Any] = {
        "lengths": _LENGTHS,
        "bands": BANDS,
        "sampled_month": SAMPLED,
        "mass": 2e-6 * lengths**2.8,
        "entry": 1.0 * (lengths < 60),
        "initial": 10 * np.exp((50 - lengths) / 20),
        "effort": rng.uniform(0.5, 1.5, MONTHS),
    }
    log_catch, shares = predictions(truth, data)
    data |= {
        "log_catch": rng.normal(log_catch, 0.1),
        "counts": rng.multinomial(500, shares).astype(float),
    }
    with pm.Model() as model:
        x = pm.Flat("x", shape=truth.size, initval=truth + rng.normal(0, 0.02, truth.size))
        log_catch, shares = predictions(x, data)
        squares = (((data["log_catch"] - log_catch) / 0.1) ** 2).sum() + (x[10:] ** 2).sum()
        pm.Potential("density", (data["counts"] * pm.math.log(shares)).sum() - squares / 2)
    return Density(model), data


def measure() -> list[Row]:
    density, data = ours()
    start = density.start
    tmb = in_r("tmb.R", template="size", parameters={"x": start}, data={"all": data})[0]["all"]
    same_density("TMB", density(start), (tmb["value"], tmb["gradient"]), 1e-8)
    own, by_form = milliseconds(lambda: density(start)), {}
    for form in ("shifts", "window", "dense"):
        gradient = size_jax.gradient(data, form)
        same_density(f"JAX with growth as {form}", density(start), gradient(start), 1e-8)
        by_form[form] = milliseconds(lambda gradient=gradient: gradient(start))
        print(f"  and takes {by_form[form]:.2f} ms")
    return [Row("TMB", own, tmb["ms"], "ms"), Row("JAX", own, min(by_form.values()), "ms")]
