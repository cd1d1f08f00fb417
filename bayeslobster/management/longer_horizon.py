"""Each strategy carried on past the horizon, to show one that is acceptable only because the
horizon is short.
"""

from collections.abc import Mapping

import pandas as pd

from bayeslobster.errors import InputError
from bayeslobster.inference.fit import assessment_of
from bayeslobster.management.operating_model import Ensemble, OperatingModel
from bayeslobster.management.risk import falls_short, probability_negative
from bayeslobster.management.setup import ManagementSetup, keys_of
from bayeslobster.spec.optimise import AMOUNTS
from bayeslobster.spec.strategy import Strategy

_LEAST_SEASONS = 15
_MOST_SEASONS = 30
_MOST_BYTES = 1e9  # a large size model uses fewer draws
_COLUMNS = ["strategy", "seasons", "risk", "mcse", "probability_shortfall", "draws"]


def longer_horizon(pool: Ensemble, strategies: Mapping[str, Strategy]) -> pd.DataFrame:
    """The risk over three times the horizon, within 15 to 30 seasons, with each strategy's last
    controls held.

    The futures begin as the projection's own do. There are no rows if the horizon is already 30
    seasons or more, and none for a strategy that cannot be run so long.
    """
    horizon = pool.decision.management.horizon
    seasons = min(max(3 * horizon, _LEAST_SEASONS), _MOST_SEASONS)
    if seasons <= horizon:
        return pd.DataFrame(columns=_COLUMNS)
    pool = _over(pool.affordable(_MOST_BYTES), seasons)
    rows = []
    for name, strategy in strategies.items():
        try:
            outcome = pool.outcome(_held(strategy, seasons), keys_of(name))
        except Exception as error:
            # A quota may meet a later closure, and a user's own rule may know only the seasons that
            # were asked for.
            if isinstance(error, InputError) or (strategy.rule and strategy.rule.function):
                continue
            raise
        risks, errors = probability_negative(
            pool.decision.criterion.margins(outcome, pool.levels), pool.strata
        )
        rows.append(
            (
                name,
                seasons,
                risks.max(),
                errors[risks.argmax()],
                falls_short(outcome).mean(),
                sum(pool.strata),
            )
        )
    return pd.DataFrame(rows, columns=_COLUMNS)


def _over(pool: Ensemble, seasons: int) -> Ensemble:
    """The same draws over another horizon. Money plays no part in risk."""
    unused: dict[str, object] = {
        "economics": None,
        "optimise": None,
        "attribution": None,
        "strategies": {},
    }
    management = pool.decision.management.model_copy(update={"horizon": seasons, **unused})
    members: list[OperatingModel] = []
    for operating_model, _ in pool.members:
        decision = ManagementSetup(
            assessment_of(operating_model.fit), management, pool.decision.document, {}
        )
        members.append(
            OperatingModel(operating_model.fit, decision, members[0] if members else None)
        )
    return Ensemble(
        [
            (operating_model, samples)
            for operating_model, (_, samples) in zip(members, pool.members, strict=True)
        ]
    )


def _held(strategy: Strategy, seasons: int) -> Strategy:
    """With the last of each list of amounts repeated to fill the seasons."""
    schedules = {
        control: {
            zone: amounts + amounts[-1:] * (seasons - len(amounts))
            for zone, amounts in schedule.items()
        }
        for control in AMOUNTS
        if (schedule := getattr(strategy, control))
    }
    return strategy.model_copy(update=schedules)
