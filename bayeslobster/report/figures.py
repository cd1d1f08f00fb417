"""Which figures a fit's report has, and where each stands."""

from collections.abc import Iterable
from itertools import chain
from typing import TYPE_CHECKING

from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.management.optimum import Optimum
from bayeslobster.management.projection import Projection, setup_of
from bayeslobster.report import (
    charts,
    data_figures,
    drawing,
    estimates,
    fit_figures,
    phase_plots,
    residual_figures,
    stock_figures,
    strategy_figures,
    variation,
)
from bayeslobster.report.drawing import Picture
from bayeslobster.report.verdicts import summaries

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Figures = dict[str, list[Picture]]

_SUMMARY_HEIGHT = 6.5  # inches
# In the order of the report
_PLACES = (
    *("summary", "data", "predictions", "residuals"),
    *("estimates", "ratios", "history", "recruitment", "rates"),
    *("risk", "risk_by_parameter", "equilibrium", "attribution"),
    *("checks", "priors", "chains"),
)


def by_place(
    fit: Fit, projection: Projection | None, checks: list[Check], optimum: Optimum | None, mark: str
) -> Figures:
    """A fit that has not converged has no figure of risk."""
    figures: Figures = {place: [] for place in _PLACES}
    with drawing.style():
        figures |= _of_fit(fit, checks, mark)
        if assessment_of(fit).has_stock:
            figures |= _of_stock(fit, projection, mark)
        else:
            figures |= _of_estimates(fit, mark)
        if projection and fit.converged:
            figures |= _of_strategies(projection, optimum, mark)
        elif assessment_of(fit).has_stock and fit.converged:
            figures["summary"] = [stock_figures.at_a_glance(fit, mark)]
    return figures


def in_order(figures: Figures) -> list[Picture]:
    return list(chain.from_iterable(figures.values()))


def by_question(pictures: Iterable[Picture]) -> "dict[str, Figure]":
    """Where a question takes several figures, the later ones are numbered."""
    figures: dict[str, Figure] = {}
    for picture in pictures:
        name = picture.question
        count = 1
        while name in figures:
            count += 1
            name = f"{picture.question} ({count})"
        figures[name] = picture.figure
    return figures


def _of_fit(fit: Fit, checks: list[Check], mark: str) -> Figures:
    assessment = assessment_of(fit)
    own = [*assessment.charts(fit.tree), *variation.charts(fit)]
    of_misfit = [*residual_figures.over_time(fit), *(chart for chart in own if chart.shows_misfit)]
    sizes = residual_figures.sizes_by_season(fit, mark)
    return {
        "data": data_figures.figures(fit, mark),
        "predictions": [*fit_figures.predictions(fit, mark), *sizes],
        "residuals": charts.draw_all(of_misfit, mark),
        "rates": charts.draw_all((chart for chart in own if not chart.shows_misfit), mark),
        "checks": charts.draw_all((chart for check in checks for chart in check.charts), mark),
        "priors": [] if assessment.by_mode else fit_figures.priors(fit, mark),
        "chains": [fit_figures.chains(fit, mark)] if fit.spec.sampling.method == "nuts" else [],
    }


def _of_stock(fit: Fit, projection: Projection | None, mark: str) -> Figures:
    return {
        "ratios": stock_figures.ratios(fit, projection, mark),
        "history": [
            stock_figures.history(fit, mark),
            *phase_plots.figures(fit, projection, mark),
            *stock_figures.quantities(fit, projection, mark),
        ],
        "recruitment": charts.draw_all(stock_figures.recruitment(fit), mark),
    }


def _of_estimates(fit: Fit, mark: str) -> Figures:
    findings = fit_details(fit).findings
    pictures = charts.draw_all(findings.charts, mark) if findings else estimates.figures(fit, mark)
    fits_a_sheet = bool(pictures) and pictures[0].figure.get_figheight() <= _SUMMARY_HEIGHT
    in_summary = 1 if fit.converged and fits_a_sheet else 0
    return {"summary": pictures[:in_summary], "estimates": pictures[in_summary:]}


def _of_strategies(projection: Projection, optimum: Optimum | None, mark: str) -> Figures:
    strategies = summaries(projection)
    figures = {
        "summary": [strategy_figures.trade_off(strategies, mark)],
        "risk": [
            strategy_figures.frontier(projection, optimum, mark),
            *strategy_figures.risk_over_time(strategies, mark),
        ],
        "risk_by_parameter": strategy_figures.risk_by_parameter(projection, mark),
    }
    if "optima" in projection.tables:
        figures["equilibrium"] = [strategy_figures.equilibrium(projection, mark)]
    if setup_of(projection).management.attribution:
        figures["attribution"] = strategy_figures.attribution(projection, mark)
    return figures
