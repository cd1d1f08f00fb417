"""The agency's model of the western rock lobster, IMuLT, written as a spec and its values.

IMuLT is by Simon de Lestang and Andre Punt. Its inputs and results are those of a development run
by the Department of Primary Industries and Regional Development, Western Australia. They are not
part of this project, and are read from a `shared` folder beside the checkout.
"""

from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayeslobster as bl
from bayeslobster._util.arrays import Floats
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.fleets import COMMERCIAL
from bayeslobster.inference.simulation import true_values
from bayeslobster.models.registry import prepare
from bayeslobster.population.fishery import SPIN_UP_SEASONS

SEASONS = range(1975, 2023)
STEPS = range(1, 7)
LENGTHS = np.arange(51, 123, 2)  # the classes' lower edges, mm
MIDPOINTS = LENGTHS + 1
AGES = ["age_1", "age_2", "age_3"]  # seasons in the model, where the last is 3 or more
_STEP_STARTS = ["1 Jul", "15 Nov", "15 Dec", "15 Jan", "1 Mar", "1 May"]
_STEP_ENDS = ["14 Nov", "14 Dec", "14 Jan", "28 Feb", "30 Apr", "30 Jun"]
_STEP_DAYS = np.array([137, 30, 31, 45, 61, 61])
_FLEETS = ("commercial", "recreational")
_NEW_ESCAPE_GAPS = 2009
_DISCARD_MORTALITY = 0.05
_WHITE_MORTALITY = 3.0  # over that of reds
_RED_VULNERABILITY = 0.33844  # over that of whites
_MOST_EXTRA_MORTALITY = 0.05  # per year, in a stock at its virgin biomass
_MOST_RUNS = 20
_DAMPING = 0.8  # since more deaths mean less biomass, and so fewer deaths
_SETTLED = 1e-5  # per year, between one run's mortality and the next's


class Imult:
    """`folder` is that of the shared data."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.settings = self.model_table("area_settings")
        self.areas = self.settings["area"].tolist()

    def model_table(self, name: str) -> pd.DataFrame:
        return _read(self.folder / "wrl_imult_model" / f"{name}.csv")

    def data_table(self, name: str) -> pd.DataFrame:
        return _read(self.folder / "wrl_assessment_1975_2022" / f"{name}.csv")

    def published_biomass(self) -> Floats:
        """[season, area] tonnes over 76 mm."""
        table = self.data_table("reference_imult_by_area")
        by_area = table.pivot(index="season", columns="area", values="biomass_over_76mm_kg")
        return by_area[self.areas].to_numpy() / 1000

    def published_fishing(self) -> Floats:
        """[season, step, area] the commercial fleets' F."""
        table = self.model_table("fishing_mortality")
        commercial = table[table["fleet"].astype(str) == table["area"]]
        return _grid(commercial, "f", season=SEASONS, step=STEPS, area=self.areas)

    def ours(self) -> tuple[Floats, Floats]:
        """The same two arrays by our engine. Biomass is the mean of that at each step's start.

        Mortality rises a little with biomass, so each run gives the next its covariate.
        """
        mortality = self._mortality(np.zeros((len(SEASONS), len(STEPS), len(self.areas))))
        for _ in range(_MOST_RUNS):
            results = self._run(mortality)
            change = self._mortality(results["all_sizes"]) - mortality
            if np.abs(change).max() < _SETTLED:
                return results["over_76"].mean(axis=1), results["fishing"]
            mortality = mortality + _DAMPING * change
        raise RuntimeError("Natural mortality did not settle.")

    def _mortality(self, tonnes: Floats) -> Floats:
        """[season, step, area] M = base + 0.05 / (1 + exp((V - B) / (exp(-2.5) V))), for B <= V."""
        table = self.model_table("natural_mortality")
        of_virgin = np.minimum(1000 * tonnes / table["virgin_biomass_kg"].to_numpy(), 1)
        extra = _MOST_EXTRA_MORTALITY / (1 + np.exp((1 - of_virgin) * np.exp(2.5)))
        return table["base_m"].to_numpy() + extra

    def _run(self, mortality: Floats) -> dict[str, Floats]:
        assessment: Any = prepare(bl.load_spec(self._spec(mortality)))
        fishery = assessment.fishery
        population = fishery.population(fishery.named.summaries(fishery.rules), {})
        values = true_values(assessment)
        for name, heights in self._curves().items():
            values |= _as_own_values(assessment, name, heights)
        values["migration"] = self.model_table("movement")["share"].to_numpy()
        values["migration_length_sd"] = np.array([1e9])  # so that every size moves alike

        rates = fishery.structure.vital_rates(values, population.seasons)
        unfished = population.equilibrium(rates, values["median_recruits"])
        values["initial_numbers_ratio"] = self._first_numbers() / np.maximum(unfished, 1e-200)
        recruits = self.model_table("recruits_and_eggs")
        recruits = _grid(recruits, "recruits", area=self.areas, season=fishery.cohorts)
        run = fishery.run(population, values, recruits, fishery.area_conditioning_series)
        return {"fishing": run.fishing[SPIN_UP_SEASONS:, :, :, COMMERCIAL]} | {
            name: run.summaries[SPIN_UP_SEASONS:, :, :, run.index(name)]
            for name in ("all_sizes", "over_76")
        }

    def _spec(self, mortality: Floats) -> dict[str, Any]:
        # Our steps have whole days, and IMuLT's are stated as fractions of a year.
        fractions = self.data_table("time_steps")["fraction_of_year"].to_numpy()
        log_mortality = np.log(mortality * (fractions * 365 / _STEP_DAYS)[:, None])
        cells = pd.MultiIndex.from_product([SEASONS, STEPS, self.areas])
        covariates = cells.to_frame(index=False, name=["season", "step", "area"])
        catch = self.data_table("catch").drop(columns=["fleet", "zone"])
        return {
            "model": "size_structured",
            "season_start": _STEP_STARTS[0],
            "steps": _STEP_STARTS,
            "data": {
                "catch": catch.rename(columns={"source": "fleet", "time_step": "step"}),
                "covariates": covariates.assign(covariate="density", value=log_mortality.ravel()),
                "transitions": self._transitions(),
                "at_length": self._weights(),
            },
            "options": self._options(),
            "varies": self._varies(),
            "biology": {"species": "western rock lobster", "legal_size": 76},
            "regulations": self._high_grading(),
            "priors": {
                "natural_mortality": float(np.exp(log_mortality.mean())),
                "natural_mortality.density_effect": 1,
                "natural_mortality.white_ratio": _WHITE_MORTALITY,
                "vulnerability": _RED_VULNERABILITY,
                "vulnerability.white_ratio": 1 / _RED_VULNERABILITY,
                "discard_mortality": _DISCARD_MORTALITY,
                **dict.fromkeys(self._curves(), 1),  # until `_run` gives each its heights
            },
        }

    def _options(self) -> dict[str, Any]:
        free_curve = {"shape": "free", "at": MIDPOINTS.tolist()}
        # IMuLT's legal shares hold its size limits, so they stand for the regulations.
        fleet = {"regulated": False, "selectivity": free_curve, "retention": free_curve}
        moves = self.model_table("movement")[["from_area", "to_area", "step"]].astype(str)
        return {
            "size_range": [51, 123],
            "recruit_curve": free_curve,
            "start": "free",
            "unlisted_seasons": "zero",
            "states": AGES,
            "transfers": [{"from_state": a, "to_state": b} for a, b in pairwise(AGES)],
            "moves": moves.assign(state=AGES[1]).to_dict("records"),
            "growth_regions": dict(zip(self.areas, self.settings["growth_region"], strict=True)),
            "fleets": dict.fromkeys(_FLEETS, fleet),
            "quantities": {"all_sizes": {}, "over_76": {"minimum_size": 76}},
        }

    def _varies(self) -> dict[str, Any]:
        whites = [
            {"area": row.area, "step": row.white_steps.split(), "state": AGES[:2]}
            for row in self.settings.itertuples()
        ]
        varies: dict[str, Any] = {
            "natural_mortality": [{"covariate": "density"}, {"name": "white", "where": whites}],
            "vulnerability": {"name": "white", "where": whites},
            "recruit_curve.height": {"own_values": True, "by": ["area", "sex", "knot"]},
        }
        for fleet in _FLEETS:
            selectivity = {"by": ["sex", "knot"], "blocks": [_NEW_ESCAPE_GAPS]}
            retention = {"by": ["area", "sex", "step", "knot"], "blocks": self._eras[1:]}
            varies[f"{fleet}.selectivity.height"] = {"own_values": True, **selectivity}
            varies[f"{fleet}.retention.height"] = {"own_values": True, **retention}
        return varies

    @property
    def _eras(self) -> list[int]:
        """The first season of each set of legal rules."""
        return sorted(set(self.model_table("legal_rules")["from_season"]))

    def _curves(self) -> dict[str, Floats]:
        """Each free curve's heights, over its blocks and then the axes that it differs by."""
        by_size = {"sex": SEXES, "cl_lower_mm": LENGTHS}
        recruits = _grid(self.model_table("recruit_sizes"), "share", area=self.areas, **by_size)
        curves = {"recruit_curve.height": recruits[None]}

        rules = self.model_table("legal_rules").merge(pd.Series(self._eras, name="era"), "cross")
        rules = rules[rules["era"].between(rules["from_season"], rules["to_season"])]
        shares = rules.merge(self.model_table("legal_patterns"))
        axes = {"era": self._eras, "area": self.areas, "sex": SEXES, "step": STEPS}
        legal = _grid(shares, "share_legal", **axes, cl_lower_mm=LENGTHS)
        fleets = self.model_table("fleets").drop_duplicates("source").set_index("source")
        for fleet in _FLEETS:
            gaps = fleets.loc[fleet, ["escape_gap_to_2008", "escape_gap_from_2009"]]
            selectivity = self.model_table("selectivity")
            selectivity = _grid(selectivity, "selectivity", escape_gap=gaps, **by_size)
            curves[f"{fleet}.selectivity.height"] = selectivity
            curves[f"{fleet}.retention.height"] = legal
        return curves

    def _transitions(self) -> pd.DataFrame:
        """With rows for the steps in which nothing grows."""
        growing = self.model_table("growth_transition")
        others = [step for step in STEPS if step not in set(growing["step"])]
        cells = pd.MultiIndex.from_product([growing["region"].unique(), SEXES, others, LENGTHS])
        resting = cells.to_frame(index=False, name=["region", "sex", "step", "length"])
        return pd.concat([growing, resting.assign(to_length=resting["length"], share=1)])

    def _weights(self) -> pd.DataFrame:
        """The run gives each sex the weight that the source's table gives the other."""
        table = self.data_table("biology_at_length").drop_duplicates("cl_mid_mm")
        return pd.concat(
            pd.DataFrame(
                {"sex": sex, "length": table["cl_mid_mm"], "weight_kg": table[f"weight_{other}_kg"]}
            )
            for sex, other in zip(SEXES, SEXES[::-1], strict=True)
        )

    def _high_grading(self) -> list[dict[str, Any]]:
        return [
            {
                "fleet": "commercial",
                "from_season": row.season,
                "to_season": row.season,
                "from_day": _STEP_STARTS[row.step - 1],
                "to_day": _STEP_ENDS[row.step - 1],
                "high_grading": 1 - row.share_of_legal_kept,
            }
            for row in self.model_table("high_grading").itertuples()
        ]

    def _first_numbers(self) -> Floats:
        """[cell] before the first season's recruits."""
        table = self.model_table("initial_numbers")
        axes = {"area": self.areas, "age": [1, 2, 3], "sex": SEXES, "cl_lower_mm": LENGTHS}
        return _grid(table, "number", **axes).ravel()


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype={"area": str, "white_steps": str})


def _grid(table: pd.DataFrame, column: str, **axes: Any) -> Floats:
    """A column as an array over these labels of other columns, with 0 where it has no row."""
    cells = pd.MultiIndex.from_product(list(axes.values()))
    values = table.set_index(list(axes))[column].reindex(cells, fill_value=0)
    return np.asarray(values, float).reshape([len(labels) for labels in axes.values()])


def _as_own_values(assessment: Any, name: str, heights: Floats) -> dict[str, Floats]:
    """The parameter itself is the first curve of `heights`, and its term has all the others."""
    (term,) = assessment.variations.terms([name])
    (of_term,) = term.form.parameters()
    flat = heights.ravel()
    return {name: flat[: len(LENGTHS)], of_term: flat[len(LENGTHS) :]}
