"""Landings that are estimated, because the records of the catch have errors.

A fishing is one fleet's in one area and season, and in one step if the table has steps. Its rows
may count what it landed, released or caught, in tonnes or in animals. The stock gives up

    true landings = rough landings x exp(spread x catch.score),    catch.score ~ Normal(0, 1)

The rough landings come from its most direct row. The spread is several times that row's error, so
this prior adds almost nothing to what the rows say.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayeslobster._util.arrays import Array, Values, namespace
from bayeslobster.errors import InputError, Problems
from bayeslobster.fishery.fleets import COMMERCIAL, FLEETS
from bayeslobster.observations.indices import index_rows
from bayeslobster.parameters.declaration import REAL, Parameter, normal
from bayeslobster.tables.fishery import FATES

if TYPE_CHECKING:
    from bayeslobster.population.fishery import Fishery

SCORE = "catch.score"
_WIDER = 5  # the spread, over its row's log sd
_WIDEST = 3.0
# The log sd of landings in tonnes, about a guess from a row of another kind
_FROM_ANIMALS = 0.7
_FROM_ANOTHER_FATE = 1.5


class UncertainCatch:
    """The catch table, read as observations.

    rows      those above 0, with their `value`, `unit` and `cv`
    fishings  the most direct row of each, with its rough landings as `catch`, and its `spread`
    rough     a catch table of those landings, and of the rows of 0
    """

    def __init__(self, fishery: "Fishery") -> None:
        self.fishery = fishery
        self.data = data = fishery.located["catch"]
        frame = self._amounts()
        keys = [key for key in ("zone", "fleet", "season", "step") if key in frame]
        is_fished = frame.groupby(keys)["amount"].transform("max") > 0
        Problems(
            f"{data.place(row)}: this is 0, and another row shows that the fleet fished then. An "
            "error in proportion cannot explain that. Leave the row out."
            for row in frame.index[is_fished & (frame["amount"] == 0)]
        ).check()
        Problems(
            f"{data.place(row)}: another row has this fleet, time and fate in the same zone. Each "
            "must be the whole of it, so sum them."
            for row in frame.index[frame.duplicated([*keys, "fate"])]
        ).check()
        if "step" in frame:
            fishery.structure.single_step.refuse_timed(frame["season"].to_numpy(), data.origin)
        if not is_fished.any():
            raise InputError(f"{data.origin}: every row is 0. Give the catch.")

        rows = index_rows(replace(data, frame=frame[is_fished]), "amount", fishery.seasons)
        self.rows = rows = rows.assign(
            t=rows["season"] - fishery.seasons[0],
            z=pd.Index(fishery.areas.names).get_indexer(rows["zone"]),
            f=pd.Index(fishery.fleets.names).get_indexer(rows["fleet"]),
        )
        in_animals = rows["unit"] == "animals"
        guess_sd = np.hypot(
            _FROM_ANIMALS * in_animals, _FROM_ANOTHER_FATE * (rows["fate"] != FATES[0])
        )
        with_guesses = rows.assign(
            catch=rows["value"] * np.where(in_animals, fishery.structure.landed_mass[rows["z"]], 1),
            guess_sd=guess_sd,
            spread=np.minimum(
                np.hypot(_WIDER * np.sqrt(np.log1p(rows["cv"] ** 2)), guess_sd), _WIDEST
            ),
        )
        most_direct = with_guesses.sort_values("guess_sd", kind="stable").drop_duplicates(keys)
        self.fishings = most_direct.sort_values(keys)
        unfished = frame[~is_fished].assign(catch=0.0)
        self.rough = replace(data, frame=pd.concat([self.fishings, unfished])[[*keys, "catch"]])

    def _amounts(self) -> pd.DataFrame:
        """The table, with each row's `amount`, `unit`, `fleet` and `fate`."""
        data = self.data
        frame = data.frame
        if "period" in frame:
            raise InputError(
                f"{data.origin}: a catch with error needs one row for each step, or each season. "
                "Sum its months."
            )
        given = frame.reindex(columns=["catch", "animals"]).astype(float)
        Problems(
            f"{data.place(row)}: give this row's catch in tonnes, or else its `animals`."
            for row in frame.index[given.count(axis=1) != 1]
        ).check()
        return frame.assign(
            amount=given.sum(axis=1),
            unit=np.where(given["catch"].isna(), "animals", "t"),
            fleet=frame.get("fleet", FLEETS[COMMERCIAL]),
            fate=frame.get("fate", FATES[0]),
        )

    @property
    def guessed(self) -> pd.DataFrame:
        """The fishings whose landings no row gives in tonnes."""
        return self.fishings[self.fishings["guess_sd"] > 0]

    def parameters(self) -> dict[str, Parameter]:
        fishings = self.fishings
        labels = fishings["zone"] + ", " + fishings["fleet"] + ", " + fishings["season"].astype(str)
        if "step" in fishings:
            labels += ", step " + fishings["step"].astype(str)
        meaning = "True landings, in prior sds of their log from a rough figure"
        score = Parameter(meaning, REAL, normal(0, 1), "catch_fishing", labels.tolist())
        return {SCORE: replace(score, is_random_effect=True)}

    def multiples(self, values: Values) -> Array:
        """[cohort, step, area, fleet] true over rough landings."""
        fishery = self.fishery
        fishings = self.fishings
        place = np.full((len(fishery.cohorts), *fishery.area_catch.shape[1:]), len(fishings))
        cohort = fishings["season"] - fishery.cohorts.start
        if "step" in fishings:
            step = fishings["step"] - 1
            place[cohort, step, fishings["z"], fishings["f"]] = np.arange(len(fishings))
        else:
            place[cohort, :, fishings["z"], fishings["f"]] = np.arange(len(fishings))[:, None]
        xp = namespace(values[SCORE])
        logs = xp.concatenate([fishings["spread"].to_numpy() * values[SCORE], np.zeros(1)])
        return xp.exp(logs)[place]
