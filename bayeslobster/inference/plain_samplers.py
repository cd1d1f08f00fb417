"""NUTS by the public functions of PyMC and nutpie: a check on the fast path, and its fallback."""

import logging

import numpy as np
import nutpie
import pymc as pm
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from bayeslobster._util.arrays import Floats
from bayeslobster._util.progress import Task
from bayeslobster.inference.draws import SAMPLER_STATS, Draws
from bayeslobster.inference.log_density import Density, check_start
from bayeslobster.inference.seeds import generator
from bayeslobster.spec.spec import Sampling


class PyMCSampler:
    """PyMC's own NUTS. Chains run in turn in this process, so no script needs a main guard."""

    stops_at_divergence = False

    def __init__(self, model: pm.Model, sampling: Sampling) -> None:
        check_start(model)
        self.model = model
        self.sampling = sampling
        self.tuning = sampling.tune
        self.rng = generator(sampling.seed, "sampling")
        self.latest: list[dict[str, Floats]] | None = None

    def draw(self, draws: int, advance: Task) -> Draws:
        sampling = self.sampling
        logging.getLogger("pymc").setLevel(logging.ERROR)
        tree = pm.sample(
            draws,
            tune=sampling.tune,
            chains=sampling.chains,
            cores=1,
            nuts_sampler="pymc",
            init="jitter+adapt_diag",
            target_accept=sampling.target_accept,
            initvals=self.latest,
            random_seed=self.rng,
            progressbar=False,
            compute_convergence_checks=False,
            callback=lambda **_: advance(1),
            model=self.model,
        )
        posterior = tree["posterior"].to_dataset().drop_attrs()
        if (posterior.sizes["chain"], posterior.sizes["draw"]) != (sampling.chains, draws):
            raise KeyboardInterrupt  # PyMC answers Ctrl-C by returning what it has
        last = posterior.isel(draw=-1)
        self.latest = [
            {rv.name: last[rv.name].to_numpy()[chain] for rv in self.model.free_RVs}
            for chain in range(sampling.chains)
        ]
        return posterior, tree["sample_stats"].to_dataset()[
            list(SAMPLER_STATS.values())
        ].drop_attrs()


class DensitySampler:
    """nutpie calling a density through Python, for refits whose data are not the PyMC model's."""

    stops_at_divergence = False

    def __init__(self, density: Density, sampling: Sampling, starts: Floats) -> None:
        self.density = density
        self.sampling = sampling
        self.tuning = sampling.tune
        self.rng = generator(sampling.seed, "sampling")
        self.latest = starts

    def draw(self, draws: int, advance: Task) -> Draws:
        trees = []
        for start in self.latest:
            trees.append(self._chain(start, draws))
            advance(self.tuning + draws)
        positions = np.array([tree["posterior"].to_dataset()["position"][0] for tree in trees])
        self.latest = positions[:, -1]
        stats = {
            name: (
                ("chain", "draw"),
                np.array([tree["sample_stats"].to_dataset()[nutpie_name][0] for tree in trees]),
            )
            for nutpie_name, name in SAMPLER_STATS.items()
        }
        return self.density.constrain(positions), xr.Dataset(stats)

    def _chain(self, start: Floats, draws: int) -> xr.DataTree:
        model = from_pyfunc(
            start.size,
            make_logp_fn=lambda: self.density,
            make_expand_fn=lambda *_: lambda position: {"position": position},
            expanded_dtypes=[start.dtype],
            expanded_shapes=[start.shape],
            expanded_names=["position"],
            make_initial_point_fn=lambda _: start.copy(),
        )
        tree: xr.DataTree = nutpie.sample(
            model,
            draws=draws,
            tune=self.tuning,
            chains=1,
            target_accept=self.sampling.target_accept,
            seed=int(self.rng.integers(1, 2**32)),
            progress_bar=False,
        )
        return tree
