"""Figures for a reviewer: predictions against data, priors against posteriors, and the chains."""

from itertools import batched, cycle

import numpy as np
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from bayeslobster._util.schema import WHOLE_STOCK
from bayeslobster.inference.convergence import MAX_R_HAT, MIN_ESS, name_of, varying_and_slowest
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.report import drawing
from bayeslobster.report.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Picture, short

_PANELS_IN_A_FIGURE = 24
_LABELS_IN_A_PANEL = 10


def predictions(fit: Fit, mark: str) -> list[Picture]:
    pictures = []
    for observed, predicted in fit_details(fit).predictions:
        if observed.exact:
            continue
        drawn = observed.shown(predicted)
        seen = observed.shown(observed.values)
        for labels in batched(observed.labels, _PANELS_IN_A_FIGURE):
            figure, axes = drawing.panels(len(labels), 1.9)
            for panel, label in zip(axes, labels, strict=True):
                own = (observed.rows["label"] == label).to_numpy()
                along = observed.rows[observed.along].to_numpy()[own]
                by_season = observed.along == "season"
                # A band is drawn only over seasons that have data.
                for run in np.split(
                    np.arange(len(along)), np.flatnonzero(by_season * np.diff(along) > 1) + 1
                ):
                    drawing.fan(panel, along[run], drawn[:, own][:, run], BLUE, "Predicted: ")
                panel.plot(along, seen[own], "o", color="black", ms=2.8, label="Observed")
                title = "" if observed.labels == [WHOLE_STOCK] else short(label, 40)
                panel.set(
                    title=title,
                    xlabel=observed.along_title,
                    ylim=(0 if observed.from_zero else None, None),
                )
                if panel.get_subplotspec().is_first_col():  # type: ignore[union-attr]
                    panel.set_ylabel(short(observed.unit, 20))
                if by_season:
                    drawing.season_axis(panel, 5)
                else:
                    panel.xaxis.set_major_locator(MaxNLocator(5))
                    drawing.compact(panel.xaxis, commas=along.max() > 3000)
                drawing.compact(panel.yaxis)
            pictures.append(
                drawing.finish(figure, f"{observed.title}: does the model predict the data?", mark)
            )
    return pictures


def priors(fit: Fit, mark: str) -> list[Picture]:
    free = {
        name: setting for name, setting in assessment_of(fit).settings.items() if any(setting.free)
    }
    if not free:
        return []
    most = min(max(len(setting.priors) for setting in free.values()), _LABELS_IN_A_PANEL)
    figure, axes = drawing.panels(len(free), 1.0 + 0.1 * most, columns=3)
    ends = [0.05, 0.5, 0.95]
    for panel, (name, setting) in zip(axes, free.items(), strict=True):
        prior = np.array([distribution.quantile(ends) for distribution in setting.distributions]).T
        posterior = np.quantile(
            fit.posterior[name].to_numpy().reshape(-1, len(setting.priors)), ends, axis=0
        )
        places = np.arange(len(setting.priors))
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
        if logarithmic := 0 < 50 * least < greatest:
            panel.set_xscale("log")
            panel.xaxis.set_minor_locator(NullLocator())
        panel.xaxis.set_major_locator(LogLocator(numticks=4) if logarithmic else MaxNLocator(4))
        panel.set_title(name, fontweight="bold", pad=2)
        panel.set_ylim(len(places) - 0.4, -0.6)
        some = slice(None, None, -(-len(places) // _LABELS_IN_A_PANEL))
        panel.set_yticks(
            places[some], [label[:36] for label in setting.parameter.labels[some]], fontsize=7.5
        )
        drawing.compact(panel.xaxis)
    return [drawing.finish(figure, "How far did the data move each prior?", mark, padding=0.1)]


def chains(fit: Fit, mark: str) -> Picture:
    varying, slowest = varying_and_slowest(fit.summary)
    element = fit.summary.index[fit.summary["variable"] == slowest["variable"]].get_loc(
        slowest.name
    )
    draws = fit.posterior[slowest["variable"]].to_numpy()
    figure, ((trace, spread),) = drawing.grid(1, 2, 2.4)
    for chain, colour in zip(
        draws.reshape(*draws.shape[:2], -1)[..., element], cycle((BLUE, ORANGE, GREEN, PURPLE))
    ):
        trace.plot(chain, color=colour, lw=0.5, alpha=0.7)
    trace.set(
        title=short(f"The slowest quantity, by chain: {name_of(slowest)}", 60),
        xlabel="Draw",
        ylabel="Value",
    )
    drawing.compact(trace.yaxis)
    spread.plot(
        varying[["ess_bulk", "ess_tail"]].min(axis=1),
        varying["r_hat"],
        ".",
        color=BLUE,
        ms=3,
        alpha=0.5,
    )
    spread.axhline(MAX_R_HAT, color=RED, ls="--", label=f"Greatest R-hat allowed, {MAX_R_HAT}")
    spread.axvline(MIN_ESS, color=RED, ls=":", label=f"Least ESS allowed, {MIN_ESS}")
    spread.set(
        title="Every quantity",
        xlabel="Effective sample size (bulk or tail, if less)",
        ylabel="R-hat",
        xlim=(0, None),
    )
    return drawing.finish(figure, "Have the chains converged?", mark)
