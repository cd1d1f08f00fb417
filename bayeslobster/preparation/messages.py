"""What a prepared logbook shows, and what to doubt in it, as sentences."""

from collections.abc import Mapping

import pandas as pd

from bayeslobster.fishery.biology import SEXES
from bayeslobster.preparation.series import ESTIMATORS, annual_rate
from bayeslobster.spec.spec import FisherySpec
from bayeslobster.tables.reader import Data

_RARE = 0.001  # small, because animals from one pot are alike, which the test does not allow for
_FAR = 10
_MOST_IN_A_POT = 100
_LONG_GAP = 14
_LIGHTEST = 0.02  # kg
_HEAVIEST = 10  # kg


def statements(tables: Mapping[str, pd.DataFrame], window: int) -> list[str]:
    said = []
    for season, own in tables["exploitation"].groupby("season"):
        for name, words in ESTIMATORS.items():
            estimates = own.set_index("day")[f"{name}_smoothed"]
            if not estimates.count():
                said.append(
                    f"In {season} no stretch is long and whole enough for a smoothed {words} "
                    "estimate."
                )
                continue
            text = (
                f"In {season} the smoothed {words} estimate is negative, which is impossible, on "
            )
            text += f"{(estimates < 0).sum()} of {estimates.count()} starting days."
            if (positive := estimates.between(0, 1, "neither")).any():
                run = max(
                    (each for _, each in estimates[positive].groupby((~positive).cumsum())),
                    key=len,
                )
                mean = run.mean()
                text += (
                    f" Over its longest positive run, days {run.index[0]} to {run.index[-1]}, it "
                    f"averages {mean:.3f} in {window} days, or a mortality of "
                    f"{annual_rate(mean, window):.2f} a year."
                )
            said.append(text)
    said.append(
        "Do not act on these averages, which pick the positive part of a series. Fit the samples "
        "instead."
    )
    changed = tables["length_differences"].query("p_value < @_RARE")["period"].unique()
    if len(changed):
        said.append(
            "The lengths of undersize animals changed clearly from the month before in "
            f"{', '.join(changed)}. That suggests a moult, which `moult: true` models."
        )
    return said


def cautions(
    spec: FisherySpec,
    tables: Mapping[str, Data],
    found: Mapping[str, pd.DataFrame],
    removals: pd.DataFrame | None,
) -> list[str]:
    """`removals` are the records that count as such, if the logbooks' coverage is known."""
    logbook = tables["logbook"]
    samples = tables["length_samples"]
    said = []
    if len(repeats := logbook.frame.index[logbook.frame.duplicated()]):
        said.append(
            f"{len(repeats)} rows of {logbook.origin} repeat another exactly, the first being row "
            f"{repeats.min()}. They are all used. Delete any that were entered twice."
        )
    for column in ("catch", "undersize"):
        rate = logbook.frame[column] / logbook.frame["effort"].where(logbook.frame["effort"] > 0)
        if len(far := rate.index[rate > _FAR * rate[rate > 0].quantile(0.9)]):
            said.append(
                f"Check {logbook.place(far.min(), column)} for a slip. It is one of {len(far)} "
                f"whose catch rate is over {_FAR} times that of a good day."
            )
    if not (mass := found["mean_mass"]["mean_mass_kg"].median()) < _HEAVIEST or mass < _LIGHTEST:
        said.append(
            f"A legal animal weighs {mass:.3g} kg. Check that weight_coefficient gives kg from a "
            "length in mm."
        )
    if (rate := found["daily"]["legal"].sum() / found["daily"]["effort"].sum()) > _MOST_IN_A_POT:
        said.append(
            f"A unit of effort takes {rate:,.0f} legal animals. If it is a pot lift, check the "
            "catch's unit."
        )
    if "soak_days" not in logbook.frame:
        said.append(f"{logbook.origin} gives no soak_days, so all soak times are mixed.")
    if spec.options.get("depth") is not None and "depth" not in samples.frame:
        said.append(f"{samples.origin} gives no depth, so its lengths are from all depths.")
    if "protected" not in samples.frame and any(
        row.protect_setose or row.protect_berried for row in spec.regulations
    ):
        said.append(
            f"{samples.origin} has no column `protected`, so setose and berried females count as "
            "legal."
        )
    given = spec.document.content.get("biology") or {}
    if defaults := [key for key in ("legal_size", *SEXES) if given.get(key) is None]:
        said.append(
            "The western rock lobster's values are used for these keys of `biology`: "
            f"{', '.join(defaults)}."
        )
    if removals is None:
        said.append(
            "The logbooks' share of the landings is not stated, so ratio_samples has no removals, "
            "and a fit will give no abundance. State it as `coverage` under `options`."
        )
        return said
    days = removals.drop_duplicates("date").sort_values("date")
    for row in days[days.groupby("season")["day"].diff() > _LONG_GAP].itertuples():
        said.append(
            f"There is no record for over {_LONG_GAP} days before {row.date:%Y-%m-%d}, so they "
            "count as unfished."
        )
    if blank := removals["catch"].isna().sum():
        said.append(
            f"{blank} records have no catch. Removals leave them out, so `coverage` must too."
        )
    if lacking := sorted(set(removals["period"]) - set(found["mean_mass"]["period"])):
        said.append(
            f"Removals in {', '.join(lacking)} are counted with the nearest month's mean mass."
        )
    return said
