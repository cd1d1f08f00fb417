"""Turns `{from_fit: FILE}` into numbers, so that a stored fit never needs that file again.

Each parameter keeps its own posterior's quantiles. Those from one fit keep the correlations of
their normal scores.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster._util.output import fit_file
from bayeslobster.errors import InputError, Problems, normalise_label, suggest
from bayeslobster.spec import empirical
from bayeslobster.spec.priors import Prior
from bayeslobster.spec.spec import Spec
from bayeslobster.tables.fit_file import open_fit


class _Element(NamedTuple):
    """One element of a parameter, whose prior is to be taken from a fit."""

    name: str
    label: str
    fit: str  # the file, as the spec writes it


def take_from_fits(spec: Spec, labels: Mapping[str, Sequence[str]]) -> dict[str, Prior | None]:
    """The spec's priors, with every `from_fit` filled in.

    `labels` are those of each of the model's parameters.
    """
    problems = Problems()
    filled = dict[str, dict[str, Prior]]()
    for elements in _elements_by_fit(spec, labels).values():
        with problems.gather():
            for (name, label, _), taken in zip(elements, _take(spec, elements), strict=True):
                filled.setdefault(name, {})[label] = taken
    problems.check()
    priors = dict(spec.priors)
    for name, by_label in filled.items():
        given = priors[name]
        assert given is not None
        others = {
            zone: zone_prior
            for zone, zone_prior in (given.by_zone or {}).items()
            if normalise_label(zone) not in map(normalise_label, by_label)
        }
        priors[name] = by_label.get("") or given.model_copy(update={"by_zone": others | by_label})
    return priors


def _elements_by_fit(spec: Spec, labels: Mapping[str, Sequence[str]]) -> dict[Path, list[_Element]]:
    elements: dict[Path, list[_Element]] = {}
    for name, prior in spec.priors.items():
        if not prior or name not in labels:
            continue
        by_zone = prior.by_zone or {}
        zone_priors = {normalise_label(zone): by_zone[zone] for zone in by_zone}
        for label in labels[name]:
            chosen = zone_priors.get(normalise_label(label)) or prior
            if chosen.from_fit and not chosen.distribution:
                path = fit_file(spec.document.folder / chosen.from_fit).resolve()
                elements.setdefault(path, []).append(_Element(name, label, chosen.from_fit))
    return elements


def correlation_root(
    priors: Sequence[Prior],
) -> tuple[list[tuple[str | None, str | None]], Floats]:
    """The priors' distinct fits and sources, and the matrix that correlates their normal scores."""
    correlations = {(prior.from_fit, prior.source): prior.correlations or {} for prior in priors}
    matrix = np.zeros((len(correlations), len(correlations)))
    for row, (fit, source) in enumerate(correlations):
        for column, (other_fit, other_source) in enumerate(correlations):
            unstated = 1.0 if row == column else 0.0
            if fit == other_fit:
                matrix[row, column] = correlations[fit, source].get(other_source or "", unstated)
    eigenvalues, eigenvectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return list(correlations), eigenvectors * np.sqrt(np.maximum(eigenvalues, 0)) @ eigenvectors.T


def usable_fit(spec: Spec, written: str, place: str) -> xr.DataTree:
    """A fit whose posterior another model may build on."""
    try:
        tree = open_fit(spec.document.folder / written)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    posterior = tree["posterior"].to_dataset()
    faults = {
        "is by maximum likelihood, and has no posterior. Fit it with NUTS": (
            posterior.sizes["draw"] == 1
        ),
        "did not converge. Mend it first": tree.attrs["converged"] != "yes",
        "failed a test of its assumptions. Mend it first": (
            tree.attrs.get("assumptions") == "failed"
        ),
        "is a quick fit, and this one would not be marked approximate. Fit it by NUTS": (
            "approximation" in tree.attrs and spec.sampling.method != "laplace"
        ),
        "is of simulated data, and this spec's are not. Use a real fit, or add `simulated: true`": (
            tree.attrs["data"] == "simulated" and not spec.simulated
        ),
    }
    problems = [f"{place}: {written} {fault}." for fault, holds in faults.items() if holds]
    Problems(problems[:1]).check()
    return tree


def _take(spec: Spec, elements: list[_Element]) -> list[Prior]:
    """The priors of elements that all come from one fit."""
    written = elements[0].fit
    tree = usable_fit(spec, written, spec.place("priors", elements[0].name))
    posterior = tree["posterior"].to_dataset()
    sources = [
        _source(posterior, name, label, f"{spec.place('priors', name)}: {written}")
        for name, label, _ in elements
    ]
    draws = pd.DataFrame(dict(sources))
    varying = draws.loc[:, draws.nunique() > 1]
    correlation = special.ndtri((varying.rank() - 0.5) / len(draws)).corr()
    priors = []
    for source, values in sources:
        if source in varying:
            prior = Prior(
                distribution="empirical",
                from_fit=written,
                source=source,
                quantiles=empirical.quantiles(values),
                correlations=correlation[source].drop(source).to_dict(),
            )
        else:
            prior = Prior(distribution="fixed", value=values[0])
        priors.append(prior)
    return priors


def _source(posterior: xr.Dataset, name: str, label: str, place: str) -> tuple[str, np.ndarray]:
    """The name and draws of the element that has this label. A single value serves every label."""
    if name not in posterior:
        raise InputError(f'{place} has no parameter "{name}". {suggest(name, posterior)}')
    array = posterior[name]
    if array[0, 0].size == 1:
        return name, array.to_numpy().ravel()
    fitted_labels = [str(fitted) for fitted in array[array.dims[2]].to_numpy()]
    if array.ndim > 3 or normalise_label(label) not in map(normalise_label, fitted_labels):
        sought = f'none for "{label}"' if label else "this model has one"
        raise InputError(
            f"{place} has {name} for each of {', '.join(fitted_labels)}, and {sought}. Write this "
            "prior by hand."
        )
    n = [normalise_label(fitted) for fitted in fitted_labels].index(normalise_label(label))
    return f"{name}[{fitted_labels[n]}]", array.to_numpy()[..., n].ravel()
