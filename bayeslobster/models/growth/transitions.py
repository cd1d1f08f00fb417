"""A growth fit as transition matrices."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayeslobster.fishery.biology import SEXES
from bayeslobster.fishery.calendar import DAYS, Calendar
from bayeslobster.kernels import growth

if TYPE_CHECKING:
    from bayeslobster.models.growth.model import Growth

_DRAWS = 100
_LEAST = 1e-6


def transition_table(
    assessment: "Growth", posterior: xr.Dataset, calendar: Calendar, width: float
) -> pd.DataFrame:
    """The mean and sd of each share, over some draws.

    Classes have an edge at the first region's legal size.

    They span the lengths at which growth is known, and the last takes all that would pass it.
    """
    legal = assessment.design["legal_size"][0]
    shortest, longest = assessment.design["lengths"][[1, -2]]
    first_class = np.ceil((shortest - legal) / width)
    last_class = np.floor((longest - legal) / width)
    lower = legal + width * np.arange(first_class, last_class)
    midpoints = (lower + width / 2)[None, None, None]
    days = calendar.start + np.array([*calendar.step_starts, DAYS])[:, None]
    stride = max(1, posterior.sizes["chain"] * posterior.sizes["draw"] // _DRAWS)
    thinned = posterior.isel(draw=slice(None, None, stride))
    draws = assessment.moments_over(thinned, midpoints, days[:-1], days[1:])
    mean, variance = np.mean(draws, axis=0)
    greatest_increment = (mean + 5 * np.sqrt(variance) + 10 * variance / mean).max()
    bands = min(len(lower), int(greatest_increment / width) + 2)
    # [class, band] how many classes lie above the one that is reached
    room = len(lower) - 1 - np.arange(len(lower))[:, None] - np.arange(bands)
    mean_share = np.zeros(())
    mean_square = np.zeros(())
    for moments in draws:
        shares = growth.transitions(moments, width, bands)
        this_far_or_more = shares[..., ::-1].cumsum(-1)[..., ::-1]
        shares = np.where(room > 0, shares, (room == 0) * this_far_or_more)
        mean_share = mean_share + shares / len(draws)
        mean_square = mean_square + shares**2 / len(draws)
    keys = {
        "region": assessment.regions,
        "sex": SEXES,
        "step": range(1, len(days)),
        "length": lower,
        "to": range(bands),
    }
    table = pd.MultiIndex.from_product(list(keys.values()), names=list(keys)).to_frame(index=False)
    table["to_length"] = table["length"] + width * table.pop("to")
    sd = np.sqrt(np.maximum(mean_square - mean_share**2, 0))
    table = table.assign(share=mean_share.ravel(), sd=sd.ravel())
    table = table[table["share"] > _LEAST].reset_index(drop=True)
    totals = table.groupby(["region", "sex", "step", "length"])["share"].transform("sum")
    return table.assign(share=table["share"] / totals)
