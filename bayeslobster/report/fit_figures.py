"""Figures for a reviewer: predictions against data, priors against posteriors, and the chains."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import batched, cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from bayeslobster._util.arrays import Floats
from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.inference.convergence import MAX_R_HAT, MIN_ESS, name_of, varying_and_slowest
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.inference.fitted_table import fitted_values
from bayeslobster.observations.base import ObservationModel
from bayeslobster.observations.length_compositions.samples import BIAS, Compositions
from bayeslobster.report import drawing
from bayeslobster.report.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Picture, short

_PANELS_IN_A_FIGURE = 24
_LABELS_IN_A_PANEL = 10


def predictions(fit: Fit, mark: str) -> list[Picture]:
    views = fit_details(fit).predictions
    pictures = list[Picture]()
    for name, data_set in assessment_of(fit).observed.items():
        own_views = [(view, predicted) for view, predicted in views if view.name == name]
        if data_set.is_conditioning or not own_views:
            continue
        biases = _size_biases(fit, data_set)
        fitted_views = data_set.fitted_views(fitted_values(fit)[name])
        for (observed, predicted), fitted in zip(own_views, fitted_views, strict=True):
            pictures += _predicted_view(observed, predicted, fitted, biases, mark)
    return pictures


def _size_biases(fit: Fit, data_set: ObservationModel) -> dict[str, float]:
    """Of each series of size samples, the most that its bias changes a ratio of two sizes."""
    if not isinstance(data_set, Compositions) or data_set.is_multinomial:
        return {}
    check = data_set.bias_check({BIAS: fit.tree["posterior"][BIAS].to_numpy()})
    return {row["series"]: row["factor"] for row in check.table if row["factor"] > 1}


def _predicted_view(
    observed: ObservationModel,
    predicted: Floats,
    fitted: Floats | None,
    biases: Mapping[str, float],
    mark: str,
) -> Iterator[Picture]:
    """A view that has no fitted values shows the median of its predictions."""
    *limits, line = np.quantile(observed.shown(predicted), [0.05, 0.95, 0.25, 0.75, 0.5], axis=0)
    line_name = "Predicted: median"
    if fitted is not None:
        line = observed.shown(fitted)
        line_name = "Fitted, without the size bias" if biases else "Fitted"
    band_name = "Predicted, with the size bias" if biases else "Predicted"
    for labels in batched(observed.labels, _PANELS_IN_A_FIGURE):
        figure, axes = drawing.panels(len(labels), 1.9)
        for panel, label in zip(axes, labels, strict=True):
            _predicted_series(
                panel, observed, label, np.array([*limits, line]), band_name, line_name
            )
            if label in biases:
                panel.set_title(f"{panel.get_title()}\nBias up to {_times(biases[label])}")
        question = f"{observed.title}: does the model predict the data?"
        picture = drawing.finish(figure, question, mark)
        if biases:
            greatest = max(biases.get(label, 1) for label in labels)
            note = (
                "The bands include an estimated size bias, which changes the ratio of one size to "
                f"another by up to {_times(greatest)}. The fitted line is without it: judge the "
                "model of the stock by the line."
            )
            picture = replace(picture, note=f"{note} {picture.note}".strip())
        yield picture


def _times(factor: float) -> str:
    return f"{factor:,.{0 if factor >= 10 else 1}f} times"


def _predicted_series(
    panel: Axes,
    observed: ObservationModel,
    label: str,
    curves: Floats,
    band_name: str,
    line_name: str,
) -> None:
    """One series' observations over its predictive bands and its fitted line.

    `curves` is [curve, row]: the limits of the 90% band, those of the 50% band, and the line.
    """
    in_series = (observed.rows["label"] == label).to_numpy()
    along = observed.rows[observed.along].to_numpy()[in_series]
    by_season = observed.along == "season"
    # A band is drawn only over seasons that have data.
    gaps = np.flatnonzero(by_season & (np.diff(along) > 1)) + 1
    for run in np.split(np.arange(len(along)), gaps):
        places = along[run].astype(float)
        if len(run) == 1:
            run = run.repeat(2)
            places = places + np.array([-0.3, 0.3])
        q05, q95, q25, q75, line = curves[:, in_series][:, run]
        for lower, upper, share, alpha in ((q05, q95, "90%", 0.18), (q25, q75, "50%", 0.3)):
            name = f"{band_name}: {share} interval"
            panel.fill_between(places, lower, upper, color=BLUE, alpha=alpha, lw=0, label=name)
        colour = RED if line_name.startswith("Fitted") else BLUE
        panel.plot(places, line, color=colour, lw=1.4, label=line_name)
    values = observed.shown(observed.values)[in_series]
    panel.plot(along, values, "o", color="black", ms=2.8, label="Observed")
    title = "" if observed.labels == [WHOLE_STOCK] else short(label, 40)
    bottom = 0 if observed.from_zero else None
    panel.set(title=title, xlabel=observed.along_title, ylim=(bottom, None))
    if panel.get_subplotspec().is_first_col():  # type: ignore[union-attr]
        panel.set_ylabel(short(observed.unit, 20))
    if by_season:
        drawing.season_axis(panel, 5)
    else:
        panel.xaxis.set_major_locator(MaxNLocator(5))
        drawing.compact(panel.xaxis, commas=along.max() > 3000)
    drawing.compact(panel.yaxis)


def priors(fit: Fit, mark: str) -> list[Picture]:
    free = {
        name: resolved for name, resolved in assessment_of(fit).priors.items() if any(resolved.free)
    }
    if not free:
        return []
    most_labels = min(max(len(resolved.by_label) for resolved in free.values()), _LABELS_IN_A_PANEL)
    figure, axes = drawing.panels(len(free), 1.0 + 0.1 * most_labels, columns=3)
    probabilities = [0.05, 0.5, 0.95]
    for panel, (name, resolved) in zip(axes, free.items(), strict=True):
        prior = np.array(
            [distribution.quantile(probabilities) for distribution in resolved.distributions]
        ).T
        draws = fit.posterior[name].to_numpy().reshape(-1, len(resolved.by_label))
        posterior = np.quantile(draws, probabilities, axis=0)
        places = np.arange(len(resolved.by_label))
        for (low, median, high), shift, colour, shape, label in (
            (prior, -0.17, GREY, "s", "Prior"),
            (posterior, 0.17, BLUE, "o", "Posterior"),
        ):
            panel.errorbar(
                median, places + shift, xerr=[median - low, high - median],
                fmt=shape, ms=min(3.5, 50 / len(places)), lw=min(1.5, 20 / len(places)),
                color=colour, label=f"{label}: median and 90% interval",
            )  # fmt: skip
        least = min(prior.min(), posterior.min())
        greatest = max(prior.max(), posterior.max())
        logarithmic = 0 < 50 * least < greatest
        if logarithmic:
            panel.set_xscale("log")
            panel.xaxis.set_minor_locator(NullLocator())
        panel.xaxis.set_major_locator(LogLocator(numticks=4) if logarithmic else MaxNLocator(4))
        panel.set_title(name, fontweight="bold", pad=2)
        panel.set_ylim(len(places) - 0.4, -0.6)
        labelled = slice(None, None, math.ceil(len(places) / _LABELS_IN_A_PANEL))
        labels = [label[:36] for label in resolved.parameter.labels[labelled]]
        panel.set_yticks(places[labelled], labels, fontsize=7.5)
        drawing.compact(panel.xaxis)
    return [drawing.finish(figure, "How far did the data move each prior?", mark, padding=0.1)]


def chains(fit: Fit, mark: str) -> Picture:
    varying, slowest = varying_and_slowest(fit.summary)
    elements = fit.summary.index[fit.summary["variable"] == slowest["variable"]]
    draws = fit.posterior[slowest["variable"]].to_numpy()
    by_chain = draws.reshape(*draws.shape[:2], -1)[..., elements.get_loc(slowest.name)]
    figure, ((trace, scatter),) = drawing.grid(1, 2, 2.4)
    for chain, colour in zip(by_chain, cycle((BLUE, ORANGE, GREEN, PURPLE))):
        trace.plot(chain, color=colour, lw=0.5, alpha=0.7)
    title = short(f"The slowest quantity, by chain: {name_of(slowest)}", 60)
    trace.set(title=title, xlabel="Draw", ylabel="Value")
    drawing.compact(trace.yaxis)
    least_ess = varying[["ess_bulk", "ess_tail"]].min(axis=1)
    scatter.plot(least_ess, varying["r_hat"], ".", color=BLUE, ms=3, alpha=0.5)
    scatter.axhline(MAX_R_HAT, color=RED, ls="--", label=f"Greatest R-hat allowed, {MAX_R_HAT}")
    scatter.axvline(MIN_ESS, color=RED, ls=":", label=f"Least ESS allowed, {MIN_ESS}")
    scatter.set(
        title="Every quantity",
        xlabel="Effective sample size (bulk or tail, if less)",
        ylabel="R-hat",
        xlim=(0, None),
    )
    return drawing.finish(figure, "Have the chains converged?", mark)
