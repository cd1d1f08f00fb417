"""The manual's table of speed, from what `benchmarks.whole_runs` and `benchmarks.run` measured."""

from collections.abc import Iterator

import pandas as pd

from bayeslobster._util import wording
from validation.record import read

type Row = tuple[object, ...]

# Of each work: its title, its unit, and its target in that unit or in times
_WHOLE_RUNS = {
    "cold": ("The README's example, after installing", "s", "3 times"),
    "warm": ("The same, again", "s", "2 times"),
    "file": ("Its `fit.nc`", "MB", "30 MB"),
    "projection": ("100 strategies x 4,000 of its draws x 5 seasons", "s", "3 times"),
    "fleet": ("To sampling, after adding a fleet", "s", "30 s"),
    "block": ("After adding a block", "s", "30 s"),
    "index": ("After adding an index", "s", "30 s"),
    "growth first": ("`growth`, to its first sampling", "s", ""),
    "growth warm": ("`growth`, again and whole", "s", "2 times"),
    "tag_ibm first": ("`tag_ibm`, to its first sampling", "s", ""),
    "tag_ibm warm": ("`tag_ibm`, again and whole", "s", "2 times"),
    "five_regions first": ("`five_regions`, to its first sampling", "s", ""),
    "five_regions warm": ("`five_regions`, again and whole", "s", "3 times"),
}
_CASES = {
    "size_gradient": "A size model's gradient",
    "ibm_gradient": "The gradient of 51,672 tags",
    "age_fit": "The age model",
    "size_fit": "A size model",
    "index_removal_fit": "Index-removal, to an ESS of 1,000",
}
_PEER_TARGETS = {
    "TMB, number by number": "50 times",
    "JAX, in the best of three forms": "3 times",
    "TMB's mode and `sdreport`": "5 times",
    "JAX under low-rank nutpie": "10 times",
    "Stan, given our covariance": "10 times",
    "TMB under NUTS": "10 times",
}


def _span(values: pd.Series, unit: str = "") -> str:
    if values.isna().all():
        return ""
    ends = (values.min(), values.max())
    texts = dict.fromkeys(wording.number(end, 3 if end >= 100 else 2) for end in ends)
    return f"{' to '.join(texts)} {unit}".strip()


def _row(work: str, peer: str, runs: pd.DataFrame, unit: str, target: str) -> Row:
    """A target is met only if it is met in every run."""
    if target:
        limit, _, kind = target.partition(" ")
        is_met = runs["speedup"] >= int(limit) if kind == "times" else runs["ours"] < int(limit)
        target += "" if is_met.all() else ", **missed**"
    spans = _span(runs["ours"], unit), _span(runs["theirs"], unit), _span(runs["speedup"])
    return work, peer, len(runs), *spans, target


def _beside_the_release() -> Iterator[Row]:
    measured = read("whole_runs")
    for work, (title, unit, target) in _WHOLE_RUNS.items():
        rows = measured[measured["work"] == work]
        if rows.empty:
            yield title, "Release 0.1", 0, "", "", "", target
            continue
        runs = rows.pivot_table("value", "run", "version").reindex(columns=["today", "release"])
        runs.columns = ["ours", "theirs"]
        runs["speedup"] = runs["theirs"] / runs["ours"]
        failures = (~rows["converged"]).groupby(rows["version"]).sum()
        notes = {name: f" ({count} not converged)" for name, count in failures.items() if count}
        peer = "Release 0.1" + notes.get("release", "") if "release" in failures else ""
        yield _row(title + notes.get("today", ""), peer, runs, unit, target)


def _beside_peers() -> Iterator[Row]:
    measured = read("peers")
    for case, title in _CASES.items():
        of_case = measured[measured["case"] == case]
        if of_case.empty:
            yield title, "", 0, "", "", "", ""
        for peer, runs in of_case.groupby("peer", sort=False):
            unit = runs["unit"].iloc[0]
            method = {"ESS/s": ", by NUTS", "s": ", by a quick fit" * (case == "size_fit")}
            yield _row(title + method.get(unit, ""), peer, runs, unit, _PEER_TARGETS.get(peer, ""))


def rows() -> Iterator[Row]:
    yield "Work", "Beside", "Runs", "Ours", "Theirs", "Times better", "Target"
    yield from _beside_the_release()
    yield from _beside_peers()
