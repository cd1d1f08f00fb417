"""Turns `{from_fit: FILE}` into numbers, so that a stored fit never needs that file again.

Each parameter keeps its own posterior's quantiles. Those from one fit keep the correlations of
their normal scores.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path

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


def take_from_fits(spec: Spec, labels: Mapping[str, Sequence[str]]) -> dict[str, Prior | None]:
    """The spec's priors, with every `from_fit` filled in.

    `labels` are those of each of the model's parameters.
    """
    wanted: dict[Path, list[tuple[str, str, str]]] = {}
    for name, prior in spec.priors.items():
        if prior and name in labels:
            own = {normalise_label(label): each for label, each in (prior.by_zone or {}).items()}
            for label in labels[name]:
                chosen = own.get(normalise_label(label)) or prior
                if chosen.from_fit and not chosen.distribution:
                    path = fit_file(spec.document.folder / chosen.from_fit).resolve()
                    wanted.setdefault(path, []).append((name, label, chosen.from_fit))

    problems = Problems()
    filled = dict[str, dict[str, Prior]]()
    for elements in wanted.values():
        with problems.gather():
            for (name, label, _), taken in zip(elements, _take(spec, elements), strict=True):
                filled.setdefault(name, {})[label] = taken
    problems.check()
    priors = dict(spec.priors)
    for name, by_label in filled.items():
        given = priors[name]
        assert given is not None
        others = {
            key: each
            for key, each in (given.by_zone or {}).items()
            if normalise_label(key) not in map(normalise_label, by_label)
        }
        priors[name] = by_label.get("") or given.model_copy(update={"by_zone": others | by_label})
    return priors


def correlation_root(
    priors: Sequence[Prior],
) -> tuple[list[tuple[str | None, str | None]], Floats]:
    """The distinct fits and sources of these priors, and the matrix that correlates their normal
    scores.
    """
    own = {(prior.from_fit, prior.source): prior.correlations or {} for prior in priors}
    matrix = [[own[a].get(b[1] or "", 1.0 * (a == b)) * (a[0] == b[0]) for b in own] for a in own]
    square = np.reshape(matrix, (len(own), len(own)))
    strengths, directions = np.linalg.eigh((square + square.T) / 2)
    return list(own), directions * np.sqrt(np.maximum(strengths, 0)) @ directions.T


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
        "is of simulated data, and this spec's are not. Use a real fit, or add `simulated: true`": (
            tree.attrs["data"] == "simulated" and not spec.simulated
        ),
    }
    Problems(
        [f"{place}: {written} {fault}." for fault, holds in faults.items() if holds][:1]
    ).check()
    return tree


def _take(spec: Spec, elements: list[tuple[str, str, str]]) -> list[Prior]:
    written = elements[0][2]
    posterior = usable_fit(spec, written, spec.place("priors", elements[0][0]))[
        "posterior"
    ].to_dataset()
    sources = [
        _source(posterior, name, label, f"{spec.place('priors', name)}: {written}")
        for name, label, _ in elements
    ]
    draws = pd.DataFrame(dict(sources))
    varying = draws.loc[:, draws.nunique() > 1]
    correlation = special.ndtri((varying.rank() - 0.5) / len(draws)).corr()
    return [
        (
            Prior(
                distribution="empirical",
                from_fit=written,
                source=key,
                quantiles=empirical.quantiles(own),
                correlations=correlation[key].drop(key).to_dict(),
            )
            if key in varying
            else Prior(distribution="fixed", value=own[0])
        )
        for key, own in sources
    ]


def _source(posterior: xr.Dataset, name: str, label: str, place: str) -> tuple[str, np.ndarray]:
    """A single value serves every label. Otherwise each label takes the element that has
    its name.
    """
    if name not in posterior:
        raise InputError(f'{place} has no parameter "{name}". {suggest(name, posterior)}')
    array = posterior[name]
    if array[0, 0].size == 1:
        return name, array.to_numpy().ravel()
    own = [str(each) for each in array[array.dims[2]].to_numpy()]
    if array.ndim > 3 or normalise_label(label) not in map(normalise_label, own):
        sought = f'none for "{label}"' if label else "this model has one"
        raise InputError(
            f"{place} has {name} for each of {', '.join(own)}, and {sought}. Write this prior by "
            "hand."
        )
    n = [normalise_label(each) for each in own].index(normalise_label(label))
    return f"{name}[{own[n]}]", array.to_numpy()[..., n].ravel()
