"""A GMACS model's classes, weights, natural deaths, growth and recruitment, in a spec."""

import math

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Floats
from bayeslobster.importers.gmacs.blocks import Parameters
from bayeslobster.importers.gmacs.estimates import UNIFORM, vague
from bayeslobster.importers.gmacs.frame import SEASON_START, Frame
from bayeslobster.importers.result import Imported
from bayeslobster.parameters.declaration import BELOW_ONE, REAL

_SETTLED = 100  # years, after which GMACS's unfished stock is at its equilibrium


def add_calendar(frame: Frame, imported: Imported, parameters: Parameters) -> None:
    imported.set("season_start", to=SEASON_START)
    imported.set(
        "steps",
        to=frame.step_days,
        why="GMACS's seasons. It has no dates, so these days are only labels.",
    )
    by_season = _where_changed(frame.mortality_shares, frame.years)
    shares = [
        {"season": season, "step": step, "share": share}
        for season, row in by_season.items()
        for step, share in enumerate(row, 1)
    ]
    imported.add_table(
        "mortality_shares", pd.DataFrame(shares), "Each step's share of natural mortality"
    )
    parameters.in_blocks("natural_mortality", {"": frame.control.natural_mortality.in_year})
    added = frame.steps > frame.data.size.seasons
    imported.exact.append(
        "Natural mortality, its blocks, and its shares in each year. GMACS's years are seasons "
        "here, and its seasons are steps."
        + " A last step of no length follows them, to hold the end of the year."
        * added
    )


def _where_changed(by_year: Floats, years: range) -> dict[int, Floats]:
    """The rows that differ from the one before."""
    differs = np.append(True, np.diff(by_year, axis=0).any(axis=1))
    return {year: row for year, row, new in zip(years, by_year, differs, strict=True) if new}


def add_classes(frame: Frame, imported: Imported) -> None:
    data = frame.data
    control = frame.control
    imported.set("options", "only_sex", to="male")
    imported.set("options", "bin_edges", to=data.edges)
    by_season = _where_changed(control.weights[:-1], frame.years)
    at_length = pd.concat(
        pd.DataFrame(
            {
                "season": season,
                "length": data.midpoints,
                "weight_kg": 1000 * weights / frame.animals_in_a_unit,
                "maturity": control.mature,
            }
        )
        for season, weights in by_season.items()
    )
    imported.add_table(
        "at_length", at_length if len(by_season) > 1 else at_length.drop(columns="season")
    )
    biology = {
        "species": "none",
        "legal_size": data.edges[np.argmax(control.legal >= control.legal.max() / 2)],
        "spawning_day": frame.step_days[data.mature_season - 1],
    }
    imported.set("biology", to=biology)
    imported.set(
        "regulations",
        to=[{"minimum_size": "none"}],
        why="Retention curves say what is landed. The legal size defines only `legal_biomass`.",
    )
    imported.set(
        "options",
        "quantities",
        "mature_male_biomass",
        to={"mature": True, "step": data.mature_season},
    )
    imported.exact.append("The classes, their weights and maturity, and mature male biomass.")
    unit = "single animals" if frame.animals_in_a_unit == 1 else f"{frame.animals_in_a_unit:,.0f}s"
    imported.note_change(
        "GMACS's units are only labels. Masses are taken to be tonnes, and numbers to be "
        f"{unit}, since the largest class then weighs {at_length['weight_kg'].max():.2g} kg."
    )


def add_growth(frame: Frame, imported: Imported, parameters: Parameters) -> None:
    growth = frame.control.growth
    edges = frame.data.edges
    imported.set("options", "growth_steps", to=frame.data.growth_season)
    imported.set("options", "moult_curve", to={"shape": "logistic", "falling": True})
    if growth.matrix is None:
        imported.set("options", "curve", to="linear")
        intercept, slope, sd = growth.increments
        parameters.constant("male.growth_intercept", intercept)
        parameters.constant("male.growth_slope", slope, REAL)
        parameters.constant("male.growth_sd", sd)
    else:
        before, after = np.nonzero(growth.matrix)
        shares = {"length": edges[before], "to_length": edges[after]}
        table = pd.DataFrame(shares | {"share": growth.matrix[before, after]})
        imported.add_table("transitions", table, "The growth of an animal that moults")
        if not np.allclose(growth.matrix.sum(axis=1), 1, 0, 1e-9):
            imported.note_change("Each class's growth shares are scaled to sum to 1.")
    parameters.constant("moult_curve.midpoint", growth.moult_midpoint)
    parameters.constant("moult_curve.width", growth.moult_cv.times(growth.moult_midpoint.initial))
    imported.exact.append("The growth of a moult, and the curve of the share that moults.")
    if growth.moult_midpoint.is_estimated:
        imported.note_change(
            "The moult curve has a width, where GMACS has a cv, which is that over the midpoint. "
            "The width's prior is the cv's, times the midpoint's initial value."
        )


def _bias_ramp(year: int, ramp: Floats) -> float:
    """The share of sigmaR^2 / 2 by which GMACS lowers the mean of a year's deviation."""
    start, full, last_full, end = ramp
    if year <= start or year > end:
        return 0.0
    if year < full:
        return float((year - start) / (full - start))
    return 1.0 if year <= last_full else float((end - year) / (end - last_full))


def add_recruitment(frame: Frame, imported: Imported, parameters: Parameters) -> None:
    recruitment = frame.control.recruitment
    years = frame.years
    imported.set("options", "recruit_shares", to={frame.step_days[frame.data.recruit_season]: 1})
    _add_recruit_sizes(frame, imported, parameters)

    shock = recruitment.log_sd.exponential()
    rho = recruitment.correlation
    if not 0 <= rho.initial < 1:
        rho.refuse("must be from 0 to below 1 to be imported.")
    if shock.initial > 5:
        shock.refuse("gives an sd over 5, which is no variation of recruitment. Mend the row.")
    parameters.constant("recruitment_sd", shock.times((1 - rho.initial**2) ** -0.5))
    parameters.constant("recruitment_autocorrelation", rho, BELOW_ONE)
    # GMACS gives every year after the first the second year's ramp.
    first, later = (_bias_ramp(year, recruitment.ramp) * shock.initial**2 / 2 for year in years[:2])
    later /= 1 - rho.initial
    level = recruitment.log_level.exponential().times(frame.animals_in_a_unit * math.exp(-first))
    imported.set("priors", "median_recruits", to=level.scale_prior())
    if first != later:
        why = "GMACS's bias correction, which begins in its second year"
        imported.set("varies", "median_recruits", to={"blocks": [years[1]]}, why=why)
        imported.set("priors", "median_recruits.block_ratio", to=math.exp(first - later))
    imported.exact.append("When recruits enter, their sizes, and the sd of their deviations.")
    if level.is_estimated:
        imported.note_change(
            "A uniform prior on log recruitment becomes a lognormal that reaches 1,000 times the "
            "initial value either way, so that it can be drawn from."
        )
    if shock.is_estimated or rho.is_estimated:
        imported.note_change(
            "sigmaR and rho are estimated here with the deviations integrated out. A uniform prior "
            "is on sigmaR, not its log, and the bias correction uses their initial values."
        )
    if not (years[0] in recruitment.deviation_years and years[-1] in recruitment.deviation_years):
        imported.note_change(
            "Every year has a recruitment deviation, since one that is fixed at 0 would be stated "
            "with no uncertainty."
        )
    _add_start(frame, imported, first)


def _add_recruit_sizes(frame: Frame, imported: Imported, parameters: Parameters) -> None:
    recruitment = frame.control.recruitment
    last_class = frame.control.last_recruit_class
    imported.set("options", "recruit_sizes", to=frame.data.edges[[0, last_class]])
    if last_class > 1:
        imported.set("options", "recruit_curve", to="gamma")
        parameters.constant("recruit_curve.mean", recruitment.size_mean)
        parameters.constant("recruit_curve.scale", recruitment.size_scale)


def _add_start(frame: Frame, imported: Imported, first_correction: float) -> None:
    recruitment = frame.control.recruitment
    imported.set("options", "start", to="unfished" if recruitment.is_unfished else "free")
    if recruitment.is_unfished:
        imported.note_change(
            "The unfished stock is run for three seasons before the first, with recruitment "
            "deviations of their own, so its young are as uncertain as later ones."
        )
        if first_correction or recruitment.equilibrium_years < _SETTLED:
            imported.note_change(
                "The unfished stock is at the exact equilibrium of the first year's median "
                "recruits, where GMACS runs R0 for a stated number of years."
            )
        return
    for estimate in recruitment.initial_numbers:
        if not estimate.is_estimated or estimate.prior_type != UNIFORM:
            estimate.refuse("can be imported only if they are estimated, with a uniform prior.")
    imported.set("priors", "initial_numbers_ratio", to=vague(1))
    imported.note_change(
        "The first year's numbers are multiples of an unfished stock's, from 0.001 to 1,000, in "
        "place of uniform logs."
    )
