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
_NO_ALARMS = ("convergence", "refits", "inputs", "identifiability", "separation", "approximation")
CAPTION = f'How often each check warned or failed. "{ANY}" leaves out {wording.listed(_NO_ALARMS)}'


def verdicts(fit: Fit, checks: str) -> pd.DataFrame:
    results = [] if checks == "none" else run_checks(fit)
    if checks == "all":
        runner = Runner(cluster=ClusterConfig(workers=1))
        results += review.run(fit, review.plans(fit), runner).checks
    rows = [(check.name, check.verdict) for check in results]
    return pd.DataFrame(rows, columns=["check", "verdict"])


def rates(verdicts: pd.DataFrame) -> pd.DataFrame:
    """The share of each alternative's fits in which a check warned or failed.

    `low` and `high` are the ends of its exact 90% interval.
    """
    from scipy import stats

    raised = verdicts.assign(alarm=verdicts["verdict"].isin(["warn", "fail"]))
    of_any_check = raised.assign(
        alarm=raised["alarm"] & ~raised["check"].isin(_NO_ALARMS), check=ANY
    )
    by_fit = (
        pd.concat([of_any_check, raised])
        .groupby(["alternative", "check", "replicate"], sort=False)["alarm"]
        .any()
    )
    alarm_counts = by_fit.groupby(["alternative", "check"], sort=False).sum()
    table = alarm_counts.rename("alarms").reset_index()
    table["fits"] = table["alternative"].map(verdicts.groupby("alternative")["replicate"].nunique())
    intervals = [
        stats.binomtest(alarms, fits).proportion_ci(0.9)
        for alarms, fits in zip(table["alarms"], table["fits"], strict=True)
    ]
    return table.assign(
        rate=table["alarms"] / table["fits"],
        low=[interval.low for interval in intervals],
        high=[interval.high for interval in intervals],
    )


def statements(table: pd.DataFrame) -> list[str]:
    sentences = []
    unconverged = table[table["check"] == "convergence"].set_index("alternative")["alarms"]
    for row in table[table["check"] == ANY].itertuples():
        sentences.append(
            f"{row.alternative}: some check of the model raised an alarm in {row.alarms} of "
            f"{row.fits} fits, or {row.rate:.0%} (90% interval {row.low:.0%} to {row.high:.0%})."
        )
        if count := unconverged.get(row.alternative):
            sentences[-1] += (
                f" That does not count a failure to converge, which left {count} of the fits with "
                "fewer checks."
            )
    return sentences
