"""Does the individual-based model's gradient cost more with more unreturned tags? Run it on an idle
machine.
"""

import timeit
from dataclasses import replace

import numpy as np
import pandas as pd

from bayeslobster.inference.log_density import Density
from bayeslobster.models.registry import prepare
from validation import simulated_tags as simulated
from validation import tagging_study


def main() -> None:
    tables = simulated.study(simulated.PAPER, seed=1)
    tags, never = tables["tags"], tables["tags"]["recapture_date"].isna().sum()
    # New animals on new trips, so that few of them start as one of the study's own did.
    others = simulated.tags(
        replace(simulated.PAPER, releases=10 * len(tags)), np.random.default_rng(2)
    )
    others = (
        others[others["recapture_date"].isna()].sample(9 * never, random_state=1).assign(tag=None)
    )
    densities = {}
    for each in (tags, pd.concat([tags, others], ignore_index=True)):
        assessment = prepare(tagging_study.spec("tag_ibm", tables | {"tags": each}, seed=1))
        groups, classes = (len(assessment.design[name]) for name in ("groups", "lengths"))
        name = (
            f"{each['recapture_date'].isna().sum():,} unreturned tags in {groups:,} groups and "
            f"{classes} classes"
        )
        densities[name] = Density(assessment.build(reparameterised=True), shape_generic=True)
    # In turn, so that a change in the machine's speed touches both.
    seconds = [
        [timeit.timeit(lambda d=d: d(d.start), number=50) / 50 for d in densities.values()]
        for _ in range(15)
    ]
    medians = np.median(seconds, axis=0)
    for name, median in zip(densities, medians, strict=True):
        print(f"{name}: {1000 * median:.2f} ms, {median / medians[0]:.2f} times the first")


if __name__ == "__main__":
    main()
