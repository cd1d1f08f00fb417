"""How often each check raises an alarm, over the replicates of a study."""

import pandas as pd

from bayeslobster._util import wording
from bayeslobster.checks.registry import run_checks
from bayeslobster.inference.fit import Fit
from bayeslobster.studies import review
from bayeslobster.studies.cluster import ClusterConfig
from bayeslobster.studies.runner import Runner

ANY = "any"
# These say that the sampler, the spec or the data fall short, which can be true of a model that is
# right.
_NO_ALARMS = ("convergence", "refits", "inputs", "identifiability", "separation")
CAPTION = f'How often each check warned or failed. "{ANY}" leaves out {wording.listed(_NO_ALARMS)}'


def verdicts(fit: Fit, checks: str) -> pd.DataFrame:
    found = [] if checks == "none" else run_checks(fit)
    if checks == "all":
        found += review.run(fit, review.plans(fit), Runner(place=ClusterConfig(workers=1)))[0]
    return pd.DataFrame([(each.name, each.verdict) for each in found], columns=["check", "verdict"])


def rates(verdicts: pd.DataFrame) -> pd.DataFrame:
    """The share of each alternative's fits in which a check warned or failed, with its exact 90%
    interval.
    """
    from scipy import stats

    raised = verdicts.assign(alarm=verdicts["verdict"].isin(["warn", "fail"]))
    either = raised.assign(alarm=raised["alarm"] & ~raised["check"].isin(_NO_ALARMS), check=ANY)
    by_fit = (
        pd.concat([either, raised])
        .groupby(["alternative", "check", "replicate"], sort=False)["alarm"]
        .any()
    )
    table = (
        by_fit.groupby(["alternative", "check"], sort=False).sum().rename("alarms").reset_index()
    )
    table["fits"] = table["alternative"].map(verdicts.groupby("alternative")["replicate"].nunique())
    ends = [
        stats.binomtest(k, n).proportion_ci(0.9)
        for k, n in zip(table["alarms"], table["fits"], strict=True)
    ]
    return table.assign(
        rate=table["alarms"] / table["fits"],
        low=[end.low for end in ends],
        high=[end.high for end in ends],
    )


def statements(table: pd.DataFrame) -> list[str]:
    said = []
    unconverged = table[table["check"] == "convergence"].set_index("alternative")["alarms"]
    for row in table[table["check"] == ANY].itertuples():
        said.append(
            f"{row.alternative}: some check of the model raised an alarm in {row.alarms} of "
            f"{row.fits} fits, or {row.rate:.0%} (90% interval {row.low:.0%} to {row.high:.0%})."
        )
        if count := unconverged.get(row.alternative):
            said[-1] += (
                f" That does not count a failure to converge, which left {count} of the fits with "
                "fewer checks."
            )
    return said
