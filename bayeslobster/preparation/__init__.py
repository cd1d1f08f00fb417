"""Raw records in, a model's tables out."""

from collections.abc import Callable

from bayeslobster.preparation.concentration import prepare_concentration
from bayeslobster.preparation.logbook import prepare_logbook
from bayeslobster.preparation.result import Preparation
from bayeslobster.spec.spec import FisherySpec

KINDS: dict[str, Callable[[FisherySpec], Preparation]] = {
    "logbook": prepare_logbook,
    "concentration": prepare_concentration,
}
