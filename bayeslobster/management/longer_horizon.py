"""Each strategy carried on past the horizon.

This shows up one that is acceptable only because the horizon is short.
"""

from collections.abc import Mapping, Sequence

import pandas as pd

from bayeslobster._util.schema import Section
from bayeslobster.errors import InputError
from bayeslobster.inference.fit import assessment_of
from bayeslobster.management.operating_model import Ensemble, OperatingModel, Samples
from bayeslobster.management.risk import falls_short, probability_negative
from bayeslobster.management.setup import ManagementSetup, keys_of
from bayeslobster.spec.optimise import AMOUNTS, OF_A_FLEET
from bayeslobster.spec.strategy import Strategy

_LEAST_SEASONS = 15
_MOST_SEASONS = 30
_MOST_BYTES = 1e9  # a large size model uses fewer draws
_COLUMNS = ["strategy", "seasons", "risk", "mcse", "probability_shortfall", "draws"]


def longer_horizon(ensemble: Ensemble, strategies: Mapping[str, Strategy]) -> pd.DataFrame:
    """The risk over three times the horizon, within 15 to 30 seasons.

    Each strategy's last controls are held, and the replicates begin as the projection's own do.
    There are no rows if the horizon is already 30 seasons or more, and none for a strategy that
    cannot be run so long.
    """
    horizon = ensemble.setup.management.horizon
    seasons = min(max(3 * horizon, _LEAST_SEASONS), _MOST_SEASONS)
    if seasons <= horizon:
        return pd.DataFrame(columns=_COLUMNS)
    ensemble = ensemble.affordable(_MOST_BYTES)
    levels = ensemble.levels
    ensemble = _over(ensemble, seasons)
    rows = []
    for name, strategy in strategies.items():
        try:
            outcome = ensemble.outcome(_held(strategy, seasons), keys_of(name))
        except Exception as error:
            # A quota may meet a later closure, and a user's own rule may know only the seasons that
            # were asked for.
            if isinstance(error, InputError) or (strategy.rule and strategy.rule.function):
                continue
            raise
        margins = ensemble.setup.risk_rule.margins(outcome, levels)
        risks, errors = probability_negative(margins, ensemble.strata)
        mcse = errors[risks.argmax()]
        shortfall = falls_short(outcome).mean()
        rows.append((name, seasons, risks.max(), mcse, shortfall, sum(ensemble.strata)))
    return pd.DataFrame(rows, columns=_COLUMNS)


def _over(ensemble: Ensemble, seasons: int) -> Ensemble:
    """The same draws over another horizon. Money plays no part in risk, but through MEY."""
    unused: dict[str, object] = {
        "optimise": None,
        "attribution": None,
        "strategies": {},
    }
    at_mey = any(each.at == "mey" for each in ensemble.setup.references.written.values())
    unused |= {} if at_mey else {"economics": None}
    management = ensemble.setup.management.model_copy(update={"horizon": seasons, **unused})
    members: list[tuple[OperatingModel, Samples]] = []
    for operating_model, samples in ensemble.members:
        fit = operating_model.fit
        setup = ManagementSetup(
            assessment_of(fit), management, ensemble.setup.document, ensemble.setup.tables
        )
        main = members[0][0] if members else None
        members.append((OperatingModel(fit, setup, main), samples))
    return Ensemble(members)


def _held(strategy: Strategy, seasons: int) -> Strategy:
    """With the last of each list of amounts repeated to fill the seasons."""

    def extended[T: Section](section: T, controls: Sequence[str]) -> T:
        schedules = {
            control: {
                zone: amounts + amounts[-1:] * (seasons - len(amounts))
                for zone, amounts in getattr(section, control).items()
            }
            for control in controls
        }
        return section.model_copy(update=schedules)

    fleets = {name: extended(catch, OF_A_FLEET) for name, catch in strategy.fleets.items()}
    return extended(strategy, AMOUNTS).model_copy(update={"fleets": fleets})
