"""Whether `_fast` can be used.

It relies on names that nutpie may change without notice.
"""

from functools import cache
from importlib import import_module

from bayeslobster.spec.spec import Sampling


@cache
def fault() -> str | None:
    """Why the fast path cannot be loaded, if it cannot."""
    try:
        import_module("bayeslobster.inference._fast.nutpie_callback")
    except (ImportError, AttributeError) as error:
        return str(error)
    return None


def is_used(sampling: Sampling) -> bool:
    return sampling.sampler == "nutpie" and fault() is None


def note(sampling: Sampling) -> str | None:
    """What to tell a user who asked for nutpie and cannot have it."""
    if sampling.sampler != "nutpie" or fault() is None:
        return None
    return (
        "Sampling with PyMC's own NUTS, which has the same posterior and is slower, because the "
        f"installed nutpie is not the tested version ({fault()}). Reinstall bayeslobster to "
        "restore that version."
    )
