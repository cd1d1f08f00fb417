"""Can the recoveries tell few captures, well reported, from many that are poorly reported?"""

from typing import TYPE_CHECKING

import numpy as np

from bayeslobster._util.arrays import Floats, Values
from bayeslobster._util.results import Check
from bayeslobster.models.brownie.equations import recovery_chances
from bayeslobster.observations.tags.cohorts import NAME

if TYPE_CHECKING:
    from bayeslobster.models.brownie.model import Brownie

_STEP = 1e-5
_Z90 = 1.645
_LOOSE = 1.75
_UNBOUNDED = 10.0


def separation(assessment: "Brownie", draws: Values) -> Check:
    """The likelihood's own information on the level of reporting, at the estimate.

    No prior enters it.

    It is what remains of that parameter's score once it is regressed on the scores of the others.
    """
    values = {name: np.median(each, axis=(0, 1)) for name, each in draws.items()}
    observed = assessment.recoveries
    known = assessment.known

    def means(changes: Values) -> Floats:
        chance = recovery_chances({**values, **changes}, known)
        cells = np.append(chance, 1 - np.bincount(observed.cohort, chance))
        return cells * np.append(observed.released[observed.cohort], observed.released)

    base = means({})
    noise = np.sqrt(np.maximum(base, 1e-12) * (1 + values.get(f"{NAME}.overdispersion", 0)))

    def scores(name: str, *, together: bool = False) -> list[Floats]:
        value = values[name]
        steps = [1.0] if together else np.eye(value.size).reshape(-1, *value.shape)
        return [
            (means({name: value + _STEP * step * (value + (value == 0))}) - base) / _STEP / noise
            for step in steps
        ]

    def factor(others: list[Floats]) -> float:
        (own,) = scores("reporting_rate", together=True)
        matrix = np.transpose(others)
        left = np.linalg.norm(own - matrix @ np.linalg.lstsq(matrix, own, rcond=1e-9)[0])
        return float(np.exp(min(_Z90 / max(left, 1e-9), np.log(_UNBOUNDED) + 1)))

    def words(found: float) -> str:
        return f"{found:.1f}" if found < _UNBOUNDED else f"over {_UNBOUNDED:.0f}"

    fishing = scores("period_factor" if "period_factor" in values else "catchability")
    fishing += scores("mixing_catchability") if "mixing_catchability" in values else []
    alone = factor(fishing + scores("natural_mortality"))
    given = factor(fishing)
    table = [{"factor": alone, "factor_given_natural_mortality": given}]
    found = (
        f"The recoveries alone leave the reporting rate uncertain by a factor of {words(alone)} "
        "(90% interval)"
    )
    if alone < _LOOSE:
        return Check(
            "separation", "pass", f"{found}, so they separate it from fishing mortality.", table
        )
    settings = assessment.settings
    basis = "; ".join(
        f"{name}: {settings[name].priors[0]}" + ", a default" * settings[name].is_default
        for name in ("reporting_rate", "natural_mortality")
        if not (assessment.by_mode and any(settings[name].free))
    )
    found += f", or of {words(given)} if natural mortality were known."
    summary = (
        f"Reporting and fishing mortality are separated only by the prior. {found} So the harvest "
        f"rate rests on what was assumed ({basis})."
        if basis
        else f"Reporting and fishing mortality are hardly separated. {found} Fix one of those two."
    )
    return Check("separation", "warn", summary, table)
