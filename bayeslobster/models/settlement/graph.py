"""The settlement index as a PyMC model."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayeslobster._util.arrays import Array
from bayeslobster.parameters.ar1 import autoregressive, log_density
from bayeslobster.parameters.variables import add_parameters

if TYPE_CHECKING:
    from bayeslobster.models.settlement.model import SettlementIndex


def build(assessment: "SettlementIndex") -> pm.Model:
    """A site's log settlement is its level, plus anomalies of the coast, its zone and itself.

    Each layer of anomalies is AR(1) over the seasons.
    """
    with pm.Model(coords=assessment.coords) as model:
        values: dict[str, Array] = add_parameters(assessment.priors)
        (_add_layers if assessment.natural else _add_scores)(assessment, values)
        assessment.counts.observe(assessment.expected(values), values)
    return model


def _add_layers(assessment: "SettlementIndex", values: dict[str, Array]) -> None:
    for name, dim, sd in assessment.layers:
        shape = len(assessment.coords[dim]), len(assessment.coords["season"])
        mean = assessment.centre(name, values)
        start = assessment.start if dim == "site" else np.zeros(shape)
        drawn = autoregressive(
            name, mean, values[sd], values["site_autocorrelation"], (dim, "season"), start
        )
        values[name] = pt.specify_shape(drawn, shape)  # so that the coast's one row broadcasts


def _add_scores(assessment: "SettlementIndex", values: dict[str, Array]) -> None:
    """The same prior on the layers, partially non-centred, since a small sd would make a funnel.

    Each anomaly is scaled by an approximate posterior sd. Taking log counts as normal and seasons
    as independent, what the counts say passes up the layers exactly. Each layer then follows from
    those above it and its own scores, so the Jacobian is triangular.
    """
    sizes = [len(assessment.coords[dim]) for _, dim, _ in assessment.layers]
    parents = [np.zeros(size, int) for size in sizes]
    parents[-1] = assessment.zone if len(sizes) == 3 else parents[-1]
    precision, weighted_anomaly = _evidence(assessment, values)
    evidence = []
    for (_, _, sd), parent in zip(assessment.layers[::-1], parents[::-1], strict=True):
        shrinkage = 1 / (1 + precision * values[sd] ** 2)
        member = np.eye(parent.max() + 1)[parent].T
        evidence.append((precision, weighted_anomaly, values[sd] * pt.sqrt(shrinkage)))
        precision = member @ (precision * shrinkage)
        weighted_anomaly = member @ (weighted_anomaly * shrinkage)

    above = pt.zeros((1, len(assessment.coords["season"])))
    terms = []
    for (name, dim, sd), parent, (precision, weighted_anomaly, scale) in zip(
        assessment.layers, parents, evidence[::-1], strict=True
    ):
        above = above[parent]
        centre = assessment.centre(name, values)
        dims = (dim, "season")
        score = pt.specify_shape(pm.Flat(f"{dim}_layer_score", dims=dims), (len(parent), None))
        anomaly = scale**2 * (weighted_anomaly - precision * above) + scale * score
        values[name] = pm.Deterministic(name, centre + anomaly, dims=dims)
        above = above + anomaly
        prior = log_density(anomaly, 0.0, values[sd][None], values["site_autocorrelation"][None])
        terms.append(prior.sum() + pt.log(scale).sum())
    pm.Potential("layers_prior", sum(terms))


def _evidence(assessment: "SettlementIndex", values: dict[str, Array]) -> tuple[Array, Array]:
    """[site, season] the precision of the counts' own anomaly, and that times the anomaly."""
    counts = assessment.counts
    shape = assessment.start.shape
    effort = np.zeros((assessment.start.size, assessment.month.max() + 1))
    np.add.at(effort, (assessment.cell, assessment.month), counts.effort)
    count = np.bincount(assessment.cell, counts.values, len(effort)).reshape(shape)
    samples = np.bincount(assessment.cell, minlength=len(effort)).reshape(shape)
    weight = values.get("month_weight", np.ones(1))
    exposure = (effort @ (weight / weight.sum())).reshape(shape) + (samples == 0)
    extra = values[f"{counts.name}.overdispersion"] ** 2 / np.maximum(samples, 1)
    precision = (samples > 0) / (1 / (count + 0.5) + extra)
    anomaly = pt.log((count + 0.5) / exposure / values["site_settlement"][:, None])
    return precision, precision * anomaly
