"""What a prepared logbook shows, and what to doubt in it, as sentences."""

from collections.abc import Mapping

import pandas as pd

from bayeslobster.errors import InputError
from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.borrowed import borrowed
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
    sentences = []
    for season, days in tables["exploitation"].groupby("season"):
        for name, estimator in ESTIMATORS.items():
            estimates = days.set_index("day")[f"{name}_smoothed"]
            sentences.append(_of_estimates(estimates, season, estimator, window))
    sentences.append(
        "Do not act on these averages, which pick the positive part of a series. Fit the samples "
        "instead."
    )
    changed = tables["length_differences"].query("p_value < @_RARE")["period"].unique()
    if len(changed):
        sentences.append(
            "The lengths of undersize animals changed clearly from the month before in "
            f"{', '.join(changed)}. That suggests a moult, which `moult: true` models."
        )
    return sentences


def _of_estimates(estimates: pd.Series, season: int, estimator: str, window: int) -> str:
    """A season's smoothed exploitation rates, by the day on which they start, in words."""
    if not estimates.count():
        return (
            f"In {season} no stretch is long and whole enough for a smoothed {estimator} estimate."
        )
    text = (
        f"In {season} the smoothed {estimator} estimate is negative, which is impossible, on "
        f"{(estimates < 0).sum()} of {estimates.count()} starting days."
    )
    positive = estimates.between(0, 1, "neither")
    if not positive.any():
        return text
    runs = [run for _, run in estimates[positive].groupby((~positive).cumsum())]
    longest = max(runs, key=len)
    mean = longest.mean()
    return text + (
        f" Over its longest positive run, days {longest.index[0]} to {longest.index[-1]}, it "
        f"averages {mean:.3f} in {window} days, or a mortality of "
        f"{annual_rate(mean, window):.2f} a year."
    )


def cautions(
    spec: FisherySpec,
    tables: Mapping[str, Data],
    results: Mapping[str, pd.DataFrame],
    removals: pd.DataFrame | None,
) -> list[str]:
    """`removals` are the records that count as such, if the logbooks' coverage is known."""
    return [
        *_likely_slips(tables["logbook"], results),
        *_unstated(spec, tables["logbook"], tables["length_samples"]),
        *_of_removals(removals, results["mean_mass"]),
    ]


def _likely_slips(logbook: Data, results: Mapping[str, pd.DataFrame]) -> list[str]:
    """Rows that were entered twice, and values that suggest a typing error or a wrong unit."""
    sentences = []
    repeats = logbook.frame.index[logbook.frame.duplicated()]
    if len(repeats):
        sentences.append(
            f"{len(repeats)} rows of {logbook.origin} repeat another exactly, the first being row "
            f"{repeats.min()}. They are all used. Delete any that were entered twice."
        )
    for column in ("catch", "undersize"):
        rate = logbook.frame[column] / logbook.frame["effort"].where(logbook.frame["effort"] > 0)
        good_day = rate[rate > 0].quantile(0.9)
        far = rate.index[rate > _FAR * good_day]
        if len(far):
            sentences.append(
                f"Check {logbook.place(far.min(), column)} for a slip. It is one of {len(far)} "
                f"whose catch rate is over {_FAR} times that of a good day."
            )
    mass = results["mean_mass"]["mean_mass_kg"].median()
    if not _LIGHTEST <= mass < _HEAVIEST:
        sentences.append(
            f"A legal animal weighs {mass:.3g} kg. Check that weight_coefficient gives kg from a "
            "length in mm."
        )
    rate = results["daily"]["legal"].sum() / results["daily"]["effort"].sum()
    if rate > _MOST_IN_A_POT:
        sentences.append(
            f"A unit of effort takes {rate:,.0f} legal animals. If it is a pot lift, check the "
            "catch's unit."
        )
    return sentences


def _unstated(spec: FisherySpec, logbook: Data, samples: Data) -> list[str]:
    """What is assumed because the tables or the spec do not give it."""
    sentences = []
    if "soak_days" not in logbook.frame:
        sentences.append(f"{logbook.origin} gives no soak_days, so all soak times are mixed.")
    if spec.options.get("depth") is not None and "depth" not in samples.frame:
        sentences.append(f"{samples.origin} gives no depth, so its lengths are from all depths.")
    protects_females = any(row.protect_setose or row.protect_berried for row in spec.regulations)
    if protects_females and "protected" not in samples.frame:
        sentences.append(
            f"{samples.origin} has no column `protected`, so setose and berried females count as "
            "legal."
        )
    given = spec.document.content.get("biology") or {}
    weights = [f"{sex}.weight_{part}" for sex in SEXES for part in ("coefficient", "exponent")]
    defaults = borrowed(given, ["legal_size", *weights])
    if defaults and spec.biology.species == "none":
        raise InputError(
            f"{spec.place('biology', 'species')}: with no species to borrow from, this needs "
            f"{', '.join(defaults)}. Add them."
        )
    if defaults:
        listed = ", ".join(f"{key} {value:g}" for key, value in defaults.items())
        sentences.append(
            f"The western rock lobster's values are used for these keys of `biology`: {listed}."
        )
    return sentences


def _of_removals(removals: pd.DataFrame | None, mean_mass: pd.DataFrame) -> list[str]:
    sentences = []
    if removals is None:
        sentences.append(
            "The logbooks' share of the landings is not stated, so ratio_samples has no removals, "
            "and a fit will give no abundance. State it as `coverage` under `options`."
        )
        return sentences
    days = removals.drop_duplicates("date").sort_values("date")
    for row in days[days.groupby("season")["day"].diff() > _LONG_GAP].itertuples():
        sentences.append(
            f"There is no record for over {_LONG_GAP} days before {row.date:%Y-%m-%d}, so they "
            "count as unfished."
        )
    if blank := removals["catch"].isna().sum():
        sentences.append(
            f"{blank} records have no catch. Removals leave them out, so `coverage` must too."
        )
    if lacking := sorted(set(removals["period"]) - set(mean_mass["period"])):
        sentences.append(
            f"Removals in {', '.join(lacking)} are counted with the nearest month's mean mass."
        )
    return sentences
