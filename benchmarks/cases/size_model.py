"""A size model that is small enough to write in three languages, with simulated data.

It is a PyMC model round the population engine. Each area has two sexes, grows in every step, and is
observed by each step's catch and each year's sizes. The areas share only the two variances.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm

from bayeslobster._util.arrays import Array, Floats, namespace
from bayeslobster.kernels import population
from bayeslobster.kernels.population_arrays import Layout, Rates

# The prior's mean and sd of each of an area's `own` parameters
_PRIORS = {
    "log M": (np.log(0.226), 0.2),
    "log catchability": (np.log(0.7), 1),
    "length at half selection": (76, 4),
    "log width of selection": (np.log(3), 0.3),
    "log spread of growth": (np.log(1.5), 0.1),
    "log growth of females": (1.8, 0.1),
    "log growth of males": (1.7, 0.1),
    "log slowing of females": (np.log(0.02), 0.1),
    "log slowing of males": (np.log(0.016), 0.1),
    "log median recruits": (0, 1),
}
_SDS = np.array([0.3, 0.1])  # of log recruits and of log catch; their logs' priors have an sd of 1


@dataclass(frozen=True)
class SizeModel:
    areas: int
    years: int
    steps: int  # in a year
    classes: int
    width: float  # of a class, in mm
    bands: int

    @cached_property
    def known(self) -> dict[str, Any]:
        """All that the peers are given, but the observations."""
        lengths = 50 + self.width * (0.5 + np.arange(self.classes))
        of_cells = np.tile(lengths, 2)
        effort = np.random.default_rng(1).uniform(0.5, 1.5, (self.areas, self.years * self.steps))
        prior_mean, prior_sd = np.array([*_PRIORS.values()]).T
        return {
            "areas": self.areas,
            "steps": self.steps,
            "bands": self.bands,
            "lengths": lengths,
            "mass": 2e-6 * of_cells**2.8,
            "entry": 1.0 * (of_cells < 60),
            "initial": 10 * np.exp((50 - of_cells) / 20),
            "effort": effort / self.steps,
            "prior_mean": prior_mean,
            "prior_sd": prior_sd,
            "usual_sds": _SDS,
        }

    @cached_property
    def _layout(self) -> Layout:
        times = self.years * self.steps
        return Layout(
            shape=(self.areas, 1, 2, self.classes),
            steps=1,
            selectivity_index=np.zeros(times, int),
            # The recreational fleet takes a catch, of nothing
            catch_conditioned=np.tile([False, True], (times, self.areas, 1)),
            at_start=np.zeros(2, bool),
            mortality_of=np.zeros(1, int),
            growth_of=np.zeros(1, int),
            movement_of=np.full(1, -1),
            tops_up=np.zeros(times, bool),
        )

    def predictions(self, own: Array, log_recruits: Array) -> tuple[Array, Array]:
        """Log catch over [area, time], and the shares of the samples over [area, year, cell]."""
        xp = namespace(own)
        known = self.known
        times = self.years * self.steps
        ones = np.ones(2 * self.classes)
        commercial = np.array([1.0, 0.0])
        increment = xp.exp(own[:, 5:7, None] - xp.exp(own[:, 7:9, None]) * known["lengths"])
        spread = xp.exp(own[:, 4:5]) * ones
        apart = np.arange(self.bands)[:, None] - increment.reshape((1, 1, -1))
        share = xp.exp(-((apart / spread.ravel()) ** 2) / 2)
        below = own[:, 2:3] - np.tile(known["lengths"], 2)
        selected = 1 / (1 + xp.exp(below / xp.exp(own[:, 3:4])))
        fishing = xp.exp(own[:, 1:2]) * known["effort"]
        dead_selectivity = commercial[None, :, None] * selected.ravel()
        rates = Rates(
            initial=(known["initial"] * xp.exp(own[:, 9:10])).ravel(),
            recruits=xp.exp(log_recruits).repeat(self.steps, axis=1).T,
            recruit_distribution=np.tile(known["entry"], (1, self.areas)),
            natural_mortality=(xp.exp(own[:, :1]) * ones / self.steps).reshape((1, -1)),
            dead_selectivity=dead_selectivity,
            summary_coefficients=dead_selectivity * np.tile(known["mass"], self.areas),
            f_or_catch=fishing.T[..., None] * commercial,
            growth=share / share.sum(axis=1, keepdims=True),
            movement=np.zeros((0, 0, 2 * self.classes)),
            abundance_offset=np.zeros((times, self.areas)),
        )
        history = population.run(rates, self._layout)
        sampled = history.numbers[1 : times : self.steps].reshape((self.years, self.areas, -1))
        seen = (sampled * selected).transpose(1, 0, 2)
        log_catch = xp.log(fishing * history.summaries[:, :, 0].T)
        return log_catch, seen / seen.sum(axis=-1, keepdims=True)

    @cached_property
    def data(self) -> dict[str, Any]:
        rng = np.random.default_rng(2)
        known = self.known
        own = rng.normal(known["prior_mean"], known["prior_sd"] / 2, (self.areas, len(_PRIORS)))
        log_recruits = rng.normal(own[:, 9:], _SDS[0], (self.areas, self.years))
        log_catch, shares = self.predictions(own, log_recruits)
        counts = rng.multinomial(500, shares).astype(float)
        return known | {"log_catch": rng.normal(log_catch, _SDS[1]), "counts": counts}

    @property
    def start(self) -> dict[str, Floats]:
        """The medians of the priors."""
        return {
            "own": np.tile(self.known["prior_mean"], (self.areas, 1)),
            "log_recruits": np.zeros((self.areas, self.years)),
            "log_sds": np.log(_SDS),
        }

    def in_pymc(self) -> pm.Model:
        data = self.data
        with pm.Model() as model:
            own, log_recruits, log_sds = (
                pm.Flat(name, shape=start.shape, initval=start)
                for name, start in self.start.items()
            )
            log_catch, shares = self.predictions(own, log_recruits)
            errors = log_recruits - own[:, 9:], data["log_catch"] - log_catch
            total = (data["counts"] * pm.math.log(shares)).sum()
            total -= (((own - data["prior_mean"]) / data["prior_sd"]) ** 2).sum() / 2
            total -= ((log_sds - np.log(_SDS)) ** 2).sum() / 2
            for n, error in enumerate(errors):
                total -= ((error / pm.math.exp(log_sds[n])) ** 2 / 2 + log_sds[n]).sum()
            pm.Potential("density", total)
        return model
