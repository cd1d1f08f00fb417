"""Bayesian stock assessment for rock lobster fisheries.

The names below are public, and nothing else is.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bayeslobster.api import (
        build_model,
        check,
        compare,
        figures,
        fit,
        import_assessment,
        load_fit,
        optimise,
        prepare,
        project,
        simulate,
        study,
        transition_matrices,
        validate,
        write_results,
    )
    from bayeslobster.checks.comparison import Comparison
    from bayeslobster.errors import InputError
    from bayeslobster.inference.fit import Fit
    from bayeslobster.management.optimum import Optimum
    from bayeslobster.management.projection import Projection
    from bayeslobster.preparation.result import Preparation
    from bayeslobster.spec.spec import load_spec
    from bayeslobster.studies.result import Study
    from bayeslobster.studies.review import Review

__all__ = [
    "Comparison",
    "Fit",
    "InputError",
    "Optimum",
    "Preparation",
    "Projection",
    "Review",
    "Study",
    "build_model",
    "check",
    "compare",
    "figures",
    "fit",
    "import_assessment",
    "load_fit",
    "load_spec",
    "optimise",
    "prepare",
    "project",
    "simulate",
    "study",
    "transition_matrices",
    "validate",
    "write_results",
]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """They load on first use, so that `--help` waits for no library."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module("bayeslobster.api"), name)
