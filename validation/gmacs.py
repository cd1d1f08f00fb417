"""Record two GMACS assessments beside their imported forms.

    uv run python -m validation.gmacs STOCK RESULTS [STOCK RESULTS ...]

Each STOCK is SMBKC or EAG, and its RESULTS the folder that a run of its imported spec wrote,
quickly or by NUTS.
"""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import bayeslobster as bl
from bayeslobster._util.schema import EVERY
from bayeslobster.importers.gmacs import files
from bayeslobster.importers.gmacs.frame import Frame
from bayeslobster.inference.approximation import Approximation
from bayeslobster.inference.draws import with_fixed
from bayeslobster.inference.fit import assessment_of
from bayeslobster.inference.log_density import density_of
from bayeslobster.management.operating_model import OperatingModel
from bayeslobster.management.setup import own_setup
from bayeslobster.population.fishery import SPIN_UP_SEASONS
from bayeslobster.population.uncertain_catch import SCORE
from bayeslobster.spec.strategy import Strategy
from validation.record import record

DATA = Path(__file__).parents[2] / "shared" / "data" / "gmacs"
BIOMASS = "mature_male_biomass"
_ROUNDS = 60
_FEW_DRAWS = 400

# Our parameters, by the numbers of GMACS's in reference_parameters.csv
_AS_THEY_ARE = {
    "SMBKC": {"natural_mortality.block_value": [15]},
    "EAG": {
        "recruit_curve.scale": [5],
        "male.growth_intercept": [9],
        "male.growth_slope": [10],
        "male.growth_sd": [11],
        "moult_curve.midpoint": [12],
    },
}
_AS_LOGS = {
    "SMBKC": {
        "commercial.selectivity.height": [16, 17, 18],
        "commercial.selectivity.height.block_value": [19, 20, 21],
        "nmfs_trawl.selectivity.height": [26, 27, 28],
        "adfg_pot.selectivity.height": [29, 30, 31],
    },
    "EAG": {
        "commercial.selectivity.midpoint": [15],
        "commercial.selectivity.width": [16],
        "commercial.selectivity.midpoint.block_value": [17],
        "commercial.selectivity.width.block_value": [18],
        "commercial.retention.midpoint": [19],
        "commercial.retention.width": [20],
    },
}


def reference_table(stock: str, name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / stock / f"reference_{name}.csv")


def _estimates(stock: str, pattern: str) -> pd.Series:
    table = reference_table(stock, "parameters").set_index("name")["estimate"]
    return table[table.index.str.match(pattern)]


def _fishing_mortalities(stock: str, frame: Frame, fishings: pd.DataFrame) -> np.ndarray:
    """GMACS's F for each of our fishings. A bycatch fleet's is that of its deaths alone."""
    by_fishing = {}
    for name, deviation in _estimates(stock, "Log_fdev").items():
        fleet_name, year, step = re.split("_year_|_season_", name.removeprefix("Log_fdev_"))
        fleet = frame.data.fleet_names.index(fleet_name) + 1
        f = np.exp(_estimates(stock, f"Log_fbar_{fleet_name}").item() + deviation)
        if frame.keeps_nothing(fleet):
            f *= frame.catch.query(f"fleet == {fleet} and year == {year}")[
                "discard_mortality"
            ].item()
        by_fishing[frame.fleet_names[fleet], int(year), int(step)] = f
    return np.array([by_fishing[*key] for key in fishings[["fleet", "season", "step"]].to_numpy()])


def reference_point(stock: str, assessment) -> xr.Dataset:
    """GMACS's estimates, as one draw of the imported model's parameters."""
    frame = Frame(files.read(DATA / stock))
    fishery = assessment.fishery
    theirs = reference_table(stock, "parameters").set_index("number")["estimate"]
    values = {name: prior.start for name, prior in assessment.priors.items()}
    stated = {name: theirs[numbers] for name, numbers in _AS_THEY_ARE[stock].items()}
    stated |= {name: np.exp(theirs[numbers]) for name, numbers in _AS_LOGS[stock].items()}
    if stock == "EAG":
        stated["moult_curve.width"] = theirs[[12]] * theirs[13]
    level = np.exp(theirs[1 if stock == "EAG" else 3]) * frame.animals_in_a_unit
    stated["median_recruits"] = [level]
    in_animals = frame.indices.groupby("series")["units"].first().to_numpy() == 2
    per_animal = _estimates(stock, "Survey_q") / frame.animals_in_a_unit**in_animals
    labels = assessment.priors["abundance.catchability"].parameter.labels
    stated["abundance.catchability"] = [
        per_animal.iloc[int(re.search(r"index (\d)", label)[1]) - 1] for label in labels
    ]
    values |= {
        name: np.reshape(np.array(each), values[name].shape) for name, each in stated.items()
    }

    deviations = np.append(np.zeros(SPIN_UP_SEASONS), _estimates(stock, "Rec_dev"))
    recruits = level * np.exp(deviations)[None]
    population = fishery.population({}, {})
    if stock == "SMBKC":
        rates = fishery.structure.vital_rates(values, population.seasons)
        unfished = population.equilibrium(rates, values["median_recruits"])[-3:]
        values["initial_numbers_ratio"] = np.exp(theirs[[9, 10, 11]].to_numpy()) / unfished

    # Our parameters are the landings, so find those that GMACS's F take.
    fishings = fishery.uncertain_catch.fishings
    wanted = _fishing_mortalities(stock, frame, fishings)
    where = fishings["t"] + SPIN_UP_SEASONS, fishings["step"] - 1, 0, fishings["f"]
    for _ in range(_ROUNDS):
        run = fishery.run(population, values, recruits, fishery.area_conditioning_series)
        shortfall = np.log(wanted / run.fishing[where])
        values[SCORE] = values[SCORE] + 0.7 * shortfall / fishings["spread"].to_numpy()

    variables = {name: (prior.dims, values[name]) for name, prior in assessment.priors.items()}
    variables["log_recruits"] = ("zone", "cohort"), np.log(recruits)
    return xr.Dataset(variables).expand_dims(chain=[0], draw=[0])


def biomass(stock: str, fit: bl.Fit) -> pd.DataFrame:
    """By season: GMACS's estimate and its log sd, and our posterior."""
    theirs = reference_table(stock, "by_year").set_index("year")
    draws = fit.posterior[f"stock_{BIOMASS}"].stack(sample=["chain", "draw"])
    quantiles = draws.quantile([0.05, 0.5, 0.95], "sample").to_numpy()
    table = pd.DataFrame(quantiles.T, theirs.index, ["lower", "median", "upper"])
    table["log_sd"] = np.log(draws).std("sample").to_numpy()
    table["gmacs"] = theirs[f"{BIOMASS}_t"]
    table["gmacs_log_sd"] = theirs["sd_log_biomass"]
    return table


def biomass_at_mode(fit: bl.Fit) -> np.ndarray:
    """[season] of a quick fit."""
    assessment = assessment_of(fit)
    position = np.array(
        list(Approximation.from_json(fit.tree.attrs["approximation"]).position.values())
    )
    point = with_fixed(assessment, density_of(assessment).constrain(position[None, None]))
    return assessment.derive(point).quantities[f"stock_{BIOMASS}"].to_numpy().ravel()


def reference_levels(stock: str, results: Path) -> pd.DataFrame:
    """Tonnes of mature male biomass."""
    theirs = reference_table(stock, "management").set_index("quantity")
    theirs = theirs.loc[["BMSY", "SSSB/R(F=0)"]].set_axis(["Bmsy", "unfished"])
    with xr.open_dataset(results / "projection.nc") as projection:
        ours = projection["reference_level"].sel(zone="all", reference=theirs.index).load()
    return theirs.assign(median=ours.median("sample"), our_sd=ours.std("sample"))


def f35(fit: bl.Fit) -> np.ndarray:
    """[draw] the directed F that leaves 35% of the unfished mature biomass of a recruit."""
    model = OperatingModel(fit, own_setup(assessment_of(fit)))
    samples = np.arange(_FEW_DRAWS)
    plan = model.planner.plan(Strategy(effort_multiplier={EVERY: [1.0]}), ("management",))
    plan.catch[:] = 0
    multiples = np.tile(np.linspace(0, 4, 41), (len(samples), 1))  # of the last season's effort
    amounts = model.projector.batch(samples).equilibrium(model.projector.prepare(plan), multiples)
    biomass = amounts[BIOMASS][..., 0]
    needed = [np.interp(-0.35, -row / row[0], multiples[0]) for row in biomass]
    last = fit.tree["state"]["fishing"].isel(season=-1).max(["step", "zone"])
    return needed * last.to_numpy().ravel()[samples]


def gaps(stock: str, results: Path) -> pd.DataFrame:
    """Of a quick fit: ours over GMACS's, less 1."""
    fit = bl.load_fit(results)
    table = biomass(stock, fit)
    levels = reference_levels(stock, results)
    row = dict(levels["median"] / levels["estimate"] - 1)
    if stock == "EAG":  # SMBKC's proxy for Fmsy is its natural mortality
        theirs = reference_table(stock, "management").set_index("quantity")["estimate"]
        row["f35"] = np.median(f35(fit)) / theirs["Fmsy (1)"] - 1
    for name, ours in {"median": table["median"], "mode": biomass_at_mode(fit)}.items():
        gap = ours / table["gmacs"] - 1
        row |= {f"{name}_mean": gap.abs().mean(), f"{name}_greatest": gap[gap.abs().idxmax()]}
    return pd.DataFrame([row])


def side_by_side(stock: str, results: Path) -> pd.DataFrame:
    """Biomass in every tenth season back from the last, and the reference levels, in tonnes."""
    table = biomass(stock, bl.load_fit(results)).iloc[::-10][::-1]
    seasons = {
        "quantity": [f"Biomass in {season}" for season in table.index],
        "gmacs": table["gmacs"],
        "gmacs_sd": table["gmacs"] * table["gmacs_log_sd"],
        "median": table["median"],
        "our_sd": table["median"] * table["log_sd"],
    }
    levels = reference_levels(stock, results).rename(
        columns={"estimate": "gmacs", "sd": "gmacs_sd"}
    )
    levels = levels.assign(quantity=["Bmsy", "Unfished biomass"])
    return pd.concat([pd.DataFrame(seasons), levels[list(seasons)]])


if __name__ == "__main__":
    for name, folder in zip(sys.argv[1::2], map(Path, sys.argv[2::2]), strict=True):
        fitted = bl.load_fit(folder)
        if not fitted.converged:
            raise SystemExit(f"{folder} has not converged.")
        if assessment_of(fitted).is_quick:
            record("gmacs_gaps", gaps(name, folder), stock=name)
        else:
            record("gmacs_posterior", side_by_side(name, folder), stock=name)
