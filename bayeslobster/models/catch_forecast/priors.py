"""The parameters of a catch forecast, and their default priors."""

from collections.abc import Sequence
from dataclasses import replace

from bayeslobster.models.catch_forecast.equations import AR, LAG_SHARE, MA, UNIT
from bayeslobster.models.catch_forecast.series import Series
from bayeslobster.parameters.declaration import (
    BELOW_ONE,
    POSITIVE,
    REAL,
    SHARE,
    Domain,
    Parameter,
    beta,
    fixed,
    lognormal,
    normal,
)
from bayeslobster.spec.priors import Prior


def parameters(series: Series, effects: Sequence[str]) -> dict[str, Parameter]:
    options = series.options
    zones = series.pairs["zone"].tolist()

    def by_series(meaning: str, domain: Domain, prior: Prior | list[Prior]) -> Parameter:
        return Parameter(
            meaning, domain, prior, "series", series.labels, zones, pooled=isinstance(prior, Prior)
        )

    meaning = f"Median {options.target} at the usual settlement and effort, before any intervention"
    declared = {
        "median_catch": by_series(
            meaning, POSITIVE, [lognormal(level, 1) for level in series.usual_value]
        )
    }
    if options.relation in ("log_log", "blended"):
        declared["settlement_exponent"] = by_series(
            "Power of mean settlement", REAL, normal(0.25, 0.25)
        )
    if options.relation in ("saturating", "blended"):
        meaning = "Catch at the usual settlement, as a share of the most that settlement can give"
        declared["saturation"] = by_series(meaning, SHARE, beta(4, 1.5))
        lags = sorted(set(options.puerulus_lags))
        for n, lag in enumerate(lags[:-1]):
            meaning = (
                f"Weight of settlement {lag} seasons earlier, as a share of this and the longer "
                "lags"
            )
            declared[f"{LAG_SHARE}{lag}"] = by_series(
                meaning, SHARE, beta(2, 2 * (len(lags) - 1 - n))
            )
    if options.relation == "blended":
        meaning = "Weight of the power curve, against the saturating one"
        declared["power_weight"] = by_series(meaning, SHARE, [beta(1, 1)] * len(zones))
    if options.effort_power:
        meaning = "Power of effort in the catch"
        declared["effort_exponent"] = by_series(meaning, REAL, [normal(0.5, 0.5)] * len(zones))
    if options.depletion:
        declared["effort_depletion"] = by_series(
            "F at the usual effort", POSITIVE, lognormal(0.6, 0.8)
        )
    if effects:
        meaning = "Log of the factor by which it multiplies the median"
        if options.intervention_form == "added":
            meaning = "What it adds to the median, as a share of the unit"
            unit = by_series(
                "The mean of the zone's series",
                POSITIVE,
                [fixed(mean) for mean in series.zone_mean],
            )
            declared[UNIT] = replace(unit, is_unit=True)
        declared["intervention_effect"] = Parameter(
            meaning, REAL, normal(0, 0.25), "effect", effects
        )
    declared["forecast_error"] = by_series("Log sd of a shock", POSITIVE, lognormal(0.12, 0.7))
    if len(series.zones) > 1:
        declared["shock_correlation"] = Parameter(
            "Correlation between zones' shocks", BELOW_ONE, beta(2, 2)
        )
    for name in AR + MA:
        prior = normal(0.3, 0.5) if name == AR[0] else normal(0, 0.4)
        meaning = "Inverse tanh of the partial autocorrelation"
        declared[name] = Parameter(meaning, REAL, prior, "zone", series.zones, pooled=True)
    return declared
