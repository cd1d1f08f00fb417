"""Draws the figures of docs/case-study.md.

    uv run python -m validation.case_study_figures RESULTS

RESULTS is the folder that a run of `western_rock_lobster.yaml` wrote.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import bayeslobster as bl
from bayeslobster.report.drawing import BLUE, ORANGE, RED, grid, style
from validation.yardstick import rows_of, source_table

HERE = Path(__file__).parent
DOCS = HERE.parent / "docs"
_CPUE_STEP = 5  # March and April
_CPUE_AREAS = (1, 2, 3, 5)  # those with the largest catches
_SURVEY_AREAS = (2, 4, 5, 8)
# Hall et al. (2000), for the whole stock: the season, its egg ratio, and the 95% interval
_HALL = [(1992, 0.12, 0.06, 0.20), (1999, 0.21, 0.13, 0.29)]


def _draw_index(axes: Axes, ours: pd.DataFrame, imult: pd.DataFrame, title: str) -> None:
    ours = ours.sort_values("season")
    imult = imult.sort_values("season")
    axes.plot(ours["season"], ours["observed"], "k.", markersize=4, label="Observed")
    axes.plot(imult["season"], imult["imult_predicted"], color=ORANGE, label="IMuLT")
    axes.plot(ours["season"], ours["fitted"], color=BLUE, label="This fit")
    axes.set(title=title, ylim=(0, None))


def fit_figure(fitted: pd.DataFrame) -> Figure:
    figure, (of_cpue, of_survey) = grid(2, len(_CPUE_AREAS), 2.0)
    cpue = rows_of(fitted, "cpue"), source_table("commercial_cpue")
    for axes, area in zip(of_cpue, _CPUE_AREAS, strict=True):
        rows = [table.query(f"area == {area} and step == {_CPUE_STEP}") for table in cpue]
        _draw_index(axes, *rows, f"CPUE in area {area}, March and April")
    survey = rows_of(fitted, "survey"), source_table("survey_indices")
    for axes, area in zip(of_survey, _SURVEY_AREAS, strict=True):
        scope = f"area == {area} and series == 'ibss' and sex == 'female'"
        _draw_index(axes, *(table.query(scope) for table in survey), f"IBSS females in area {area}")
    of_cpue[0].set_ylabel("kg a pot lift")
    of_survey[0].set_ylabel("Index")
    of_cpue[0].legend()
    return figure


def _draw_band(axes: Axes, draws: xr.DataArray, title: str) -> None:
    lower, median, upper = draws.quantile([0.05, 0.5, 0.95], ("chain", "draw")).to_numpy()
    axes.fill_between(draws["season"], lower, upper, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(draws["season"], median, color=BLUE)
    axes.set(title=title, ylim=(0, None))


def _draw_published(axes: Axes, rows: np.ndarray, label: str) -> None:
    """Each row is a season, an estimate and its interval."""
    season, estimate, lower, upper = rows.T
    errors = [estimate - lower, upper - estimate]
    axes.errorbar(season, estimate, errors, fmt="o", markersize=4, color=RED, label=label)


def stock_figure(posterior: xr.Dataset) -> Figure:
    figure, ((of_biomass, of_harvest, of_eggs),) = grid(1, 3, 2.4)
    biomass = posterior["stock_exploitable_biomass"]
    catch = source_table("catch").groupby("season")["catch_kg"].sum().to_xarray() / 1000
    _draw_band(of_biomass, biomass, "Exploitable biomass on 1 March, t")
    _draw_band(of_harvest, catch / biomass, "The season's catch over that biomass")
    _draw_band(of_eggs, posterior["stock_egg_ratio"], "Egg ratio")
    tags = pd.read_csv(HERE / "western_rock_lobster_harvest_rates.csv")
    _draw_published(of_harvest, tags[["season", "estimate", "lower", "upper"]].to_numpy(), "Tags")
    _draw_published(of_eggs, np.array(_HALL), "Hall et al. (2000)")
    of_harvest.legend()
    of_eggs.legend()
    return figure


if __name__ == "__main__":
    results = Path(sys.argv[1])
    with style():
        figures = {
            "fit": fit_figure(pd.read_csv(results / "fitted.csv", low_memory=False)),
            "stock": stock_figure(bl.load_fit(results).posterior),
        }
        for name, figure in figures.items():
            figure.set_layout_engine("constrained")
            figure.savefig(DOCS / f"case-study-{name}.png", dpi=100)
