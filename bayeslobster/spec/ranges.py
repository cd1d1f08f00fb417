"""The unit and the plausible range of every number in a spec.

A value outside `usual` gets a caution, since it may be meant. One outside `possible` is surely a
slip, such as a percentage for a share or a length in cm, and is refused. Zero is left to each
section's own rules.

A key stands for every path that ends with it, leaving out the names that the user chose. The
longest one applies.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

type Scale = Literal["legal size", "greatest catch", "greatest effort", "seasons"]
type Limits = tuple[float, float]

_ANY = 0, math.inf


@dataclass(frozen=True)
class Range:
    """A unit, and the limits of a value in it.

    With a `scale`, the limits are multiples of it. With `seasons`, they are years before the data's
    first season, and after the last that is fitted or projected.
    """

    unit: str
    usual: Limits = _ANY
    possible: Limits = _ANY
    scale: Scale | None = None
    remedy: str = ""
    # Whether it is a season that usually lies among the data, and not in the horizon
    is_fitted: bool = False


def _share(usual: Limits = _ANY, possible: Limits = _ANY) -> Range:
    return Range("share", usual, possible, remedy="Write a share as 0.05 for 5%.")


def _multiple(of: str, usual: Limits, possible: Limits = _ANY) -> Range:
    return Range(f"multiple of {of}", usual, possible, remedy="Write 80% as 0.8.")


def _length(usual: Limits, possible: Limits = _ANY) -> Range:
    return Range("mm", usual, possible, "legal size", "Give it in mm.")


def _cv(most: float) -> Range:
    return Range("cv", (0, most), remedy="A cv is the sd over the mean, as 0.2 for 20%.")


def _season(usual: Limits, possible: Limits = (math.inf, math.inf)) -> Range:
    return Range("season", usual, possible, "seasons", "Check the year.")


_SIZE_LIMIT = _length((0.6, 2.5), (0.2, 8))
_BODY_LENGTH = _length((0.4, 3), (0.2, 6))
_CLASS_EDGE = _length((0.15, 4), (0, 9))
_WIDTH = _length((0.005, 0.4))
_TONNES = Range("t", (0.003, 5), (0, 300), "greatest catch", "Give it in tonnes.")
_EFFORT = Range(
    "the effort table's unit",
    (0.003, 5),
    (0, 300),
    "greatest effort",
    "Use the effort table's unit.",
)
_LAG = Range("seasons", (0, 8))
_COUNT = Range("count")
_MONEY = Range("currency")
_FITTED_SEASON = Range("season")  # which its model holds to the seasons of the data

KEYS: dict[str, Range] = {
    # Biology
    "legal_size": Range("mm", (25, 300), (10, 600), remedy="Give it in mm."),
    "entry_length": _length((0.7, 1.5), (0.2, 8)),
    "moult_increment": _length((0.01, 0.3)),
    "length_cv": _cv(0.2),
    "asymptotic_length": _length((1, 4), (0.3, math.inf)),
    "growth_rate": Range("per year", (0.02, 1), (0, 5), remedy="This is von Bertalanffy's K."),
    "weight_coefficient": Range(
        "kg at 1 mm", (1e-8, 1e-4), remedy="It gives kg from a length in mm."
    ),
    "weight_exponent": Range("power of length", (2, 3.6), (1, 6)),
    "maturity_size": _length((0.5, 2), (0.2, 6)),
    "maturity_width": _WIDTH,
    "fecundity_coefficient": Range("eggs at 1 mm"),
    "fecundity_exponent": Range("power of length", (1, 4.5), (0, 9)),
    "broods": Range("a season", (0.3, 4), (0, 12)),
    "repeat_spawning.length": _BODY_LENGTH,
    "repeat_spawning.width": _length((0.005, 1)),
    "berried.share": _share(),
    # Regulations
    "from_season": _season((50, 10), (math.inf, 30)),
    "to_season": _season((0, 10)),
    "minimum_size": _SIZE_LIMIT,
    "maximum_size": replace(_SIZE_LIMIT, possible=(0.2, math.inf)),  # 999 may be meant for none
    "pot_usage": _multiple("the usual pots", (0.1, 2)),
    "high_grading": _share(),
    "high_grading_sizes": _BODY_LENGTH,
    # Options
    "creep_from": replace(_season((10, 0), (60, 30)), is_fitted=True),
    "puerulus_lags": _LAG,
    "initial_catch_cv": _cv(1),
    "max_age": Range("years", (4, 60)),
    "large_from_age": Range("years", (1, 12)),
    "bin_width": _length((0.005, 0.2)),
    "bin_edges": _CLASS_EDGE,
    "size_range": _CLASS_EDGE,
    "recruit_sizes": _length((0.15, 1.3), (0, 6)),
    "recruit_shares": Range("relative share"),
    **dict.fromkeys(("large_between", "growth_lengths"), _BODY_LENGTH),
    "single_step_until": _FITTED_SEASON,
    "selectivity.length": _length((0.3, 1.6), (0.15, 6)),
    "selectivity.width": _WIDTH,
    "growth_after_days": Range("days", (14, 730)),
    **dict.fromkeys(("moves.step", "transfers.step", "quantities.step", "growth_steps"), _COUNT),
    **dict.fromkeys(("quantities.minimum_size", "quantities.maximum_size"), _CLASS_EDGE),
    "at": Range("mm, or years of age"),
    "one_at": Range("mm, or years of age"),
    "values": _share(),
    "size_samples.weight": _multiple("the sample size", (0, 10)),
    "size_samples.at_most": Range("animals"),
    "measured_from": _CLASS_EDGE,
    "stock_recruit.lag": Range("seasons", (1, 12)),
    **dict.fromkeys(("varies.seasons", "errors.seasons", "future"), _FITTED_SEASON),
    "mixing_periods": Range("periods", (0, 12)),
    "reference_harvest_rate": _share((0.02, 0.9)),
    "winsorize": _COUNT,
    "collector_area": Range("the index's unit of area"),
    "options.seasons": _FITTED_SEASON,
    "orders": _COUNT,
    "interventions.seasons": Range("seasons", (1, 15)),
    "scenarios": _multiple("the last season's effort", (0.1, 3), (0, 20)),
    "hindcast.origins": _COUNT,
    "soak_days": Range("days", (0, 30)),
    "depth": Range("the logbook's unit"),
    "coverage": _share(),
    "window": Range("days"),
    "missing_days": Range("days"),
    "smoothing": Range("days"),
    **dict.fromkeys(("parts", "no_growth_months"), Range("month")),
    "design_effect": Range("animals", (1, 100)),
    # Sampling
    **dict.fromkeys(("draws", "max_draws", "tune", "chains", "tree_depth"), _COUNT),
    "seed": Range("none"),
    "target_accept": _share((0.6, 1)),
    # Management
    "acceptable_risk": _share((0.005, 0.5)),
    "horizon": Range("seasons"),
    "status_quo": _FITTED_SEASON,
    "max_effort_multiplier": _multiple("status quo", (1, 10), (0, 20)),
    "pool": _share(),
    "egg_ratio": _share((0.01, 0.95)),
    "b_over_bmsy": _multiple("Bmsy", (0.1, 2), (0, 5)),
    "b_over_k": _share((0.01, 0.95)),
    **dict.fromkeys(("references.seasons", "recruits_of"), _FITTED_SEASON),
    "fraction": _multiple("that mean or equilibrium", (0.05, 2), (0, 5)),
    "references.level": Range("the quantity's"),
    "spawning_ratio": _share((0.05, 0.9)),
    "like": _FITTED_SEASON,
    "collapse.share": _share(),
    "collapse.seasons": Range("seasons"),
    "steepness": _share(),
    "recruitment_lag": Range("seasons", (1, 12)),
    # Strategies
    "quota_t": _TONNES,
    **dict.fromkeys(("recreational_t", "catch_t"), replace(_TONNES, usual=(0, 2))),
    "effort": _EFFORT,
    "quota_multiplier": _multiple("status quo", (0, 5), (0, 50)),
    "effort_multiplier": _multiple("status quo", (0, 5), (0, 20)),
    **dict.fromkeys(
        ("recreational_multiplier", "catch_multiplier"), _multiple("status quo", (0, 5), (0, 50))
    ),
    "timing.share": _share(),
    "rule.rate": _share((0.01, 0.8)),
    "rule.limit": _multiple("unfished eggs, or Bmsy", (0, 1), (0, 3)),
    "rule.target": _multiple("unfished eggs, or Bmsy", (0.02, 2), (0, 6)),
    "rule.gain": Range("power", (0, 3)),
    "rule.lags": _LAG,
    "max_increase": _share((0, 1), (0, 4)),
    **dict.fromkeys(("max_decrease", "min_change"), _share()),
    "rule.points": Range("those of the indicator and of the control"),
    "rule.at_status_quo": Range("that of the rule's catch rates"),
    "observation_cv": _cv(0.8),
    "observation_autocorrelation": Range("correlation"),
    "implementation_cv": _cv(0.5),
    # Economics
    "grades": _BODY_LENGTH,
    "crew_share": _share((0, 0.6)),
    "cost_season": _FITTED_SEASON,
    "cost_per_pot_lift": _MONEY,
    "pot_lifts": _COUNT,
    "cost_per_vessel": _MONEY,
    "vessels": _COUNT,
    "price_cv": _cv(0.6),
    "price_autocorrelation": Range("correlation"),
    "price_flexibility": Range("power"),
    "discount_rate": _share((0, 0.25)),
    # The search for the best controls. `between` and `choices` take the range of their control.
    "free.between": Range("the control's"),
    "max_change": _share(),
    "final_state.share": _multiple("that stock", (0, 1.5), (0, 4)),
    "within": _share(),
    "alternatives": _COUNT,
    "frontier": _share(),
    "thoroughness": Range("multiple of the usual search"),
}

_LOG_SD = Range("sd of logs", (0, 1), (0, 3), remedy="Write 5% as 0.05.")

# The medians of priors and the true values of a simulation, by the end of the parameter's name. A
# share, a correlation and a catchability need none: the first two are held to their domains, and
# the last has the unit of its index.
PARAMETERS: dict[str, Range] = {
    "natural_mortality": Range(
        "per year", (0.03, 1), remedy="That is far below or far above any lobster's."
    ),
    "efficiency_creep": _share((-0.03, 0.08)),
    "initial_fishing": Range("per year", (0, 4)),
    "intrinsic_growth": Range("per year", (0.02, 1.5), (0, 10), remedy="Write 40% as 0.4."),
    "capacity": Range("t", (1, 200), (0, 3000), "greatest catch", "Give it in tonnes."),
    "median_recruits": Range(
        "animals", (2, math.inf), scale="greatest catch", remedy="Give it in animals."
    ),
    "large_vulnerability": _multiple("that of small animals", (0.02, 4), (0, 15)),
    "puerulus_exponent": Range("power", (0, 1.5), (0, 10)),
    "shedding_rate": Range(
        "per month", (0, 0.05), remedy="This rate is per month. Divide a yearly one by 12."
    ),
    **dict.fromkeys(("error", "overdispersion"), _LOG_SD),
    "tag_recoveries.overdispersion": Range("multiple of the multinomial's variance"),
    **dict.fromkeys(
        ("recruitment_sd", "settlement_sd", "process_sd", "forecast_error"),
        replace(_LOG_SD, usual=(0, 1.5)),
    ),
    "growth_cv": _cv(1.5),
    "growth_sd": _WIDTH,
    **dict.fromkeys(("growth_at_legal_size", "growth_increment"), _length((0.01, 0.5))),
    "growth_maximum": _length((0.01, 0.6)),
    **dict.fromkeys(("selectivity_length", "migration_length", "growth_inflection"), _BODY_LENGTH),
    **dict.fromkeys(("selectivity_width", "migration_length_sd", "growth_width"), _WIDTH),
}


def find(path: tuple[str, ...], ranges: dict[str, Range]) -> Range | None:
    """The range under the longest key with which the path ends."""
    for start in range(len(path)):
        key = ".".join(path[start:])
        if key in ranges:
            return ranges[key]
    return None
