"""Two small simulated fisheries, one by age and one by size, for mechanisms to be added to."""

import numpy as np
import pandas as pd

from tests.helpers import future, known_fit

SEASONS = np.arange(2000, 2010)
STEPS = ["1 Jan", "1 Jul"]
MODELS = ["age_structured", "size_structured"]
WARMTH = pd.DataFrame({"covariate": "warmth", "season": SEASONS, "value": np.cos(SEASONS)})


def by_step(**columns):
    rows = pd.MultiIndex.from_product([SEASONS, [1, 2]], names=["season", "step"])
    return rows.to_frame(index=False).assign(**columns)


def catches(**tonnes):
    """Each fleet takes so many tonnes in every step."""
    return pd.concat(
        [by_step(fleet=fleet, catch_t=amount) for fleet, amount in tonnes.items()],
        ignore_index=True,
    )


def fishery(model="size_structured", *, data=None, options=None, **sections):
    of_model = {"bin_width": 4} if model == "size_structured" else {"max_age": 8}
    return {
        "model": model,
        "steps": STEPS,
        "regulations": [{"protect_setose": True}, {"from_season": 2005, "minimum_size": 79}],
        "simulation": {"values": {"median_recruits": 2e6, "discard_mortality": 0.2}},
        **sections,
        "data": {"catch": catches(commercial=50), "cpue": by_step(cpue=1.0), **(data or {})},
        "options": of_model | (options or {}),
    }


def results(spec, strategy=None, **values):
    """What a fit and its projection say of the stock, and what the fit expects of its data."""
    fit = known_fit(spec, **values)
    projected = future(fit, only=strategy or {"quota_multiplier": 1.2}).draws
    names = ("eggs", "egg_ratio", "legal_biomass", "exploitable_biomass", "harvest_rate")
    return (
        {f"fitted {name}": fit.posterior[name].to_numpy() for name in names}
        | {f"projected {name}": projected[name].to_numpy() for name in names}
        | {f"expected {name}": rows.to_numpy() for name, rows in fit.expected.items()}
    )


def assert_same(first, second, rtol=2e-6):
    for name, values in first.items():
        np.testing.assert_allclose(second[name], values, rtol=rtol, err_msg=name)


def differ(first, second):
    return any(not np.allclose(second[name], values, rtol=1e-3) for name, values in first.items())
