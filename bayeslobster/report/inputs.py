"""What was read from a spec and its tables, as text."""

from bayeslobster.management.setup import own_setup
from bayeslobster.models.base import Assessment


def input_cautions(assessment: Assessment) -> list[str]:
    """Those that need no fit."""
    decision = own_setup(assessment)
    return [
        *assessment.cautions,
        *([*decision.cautions, *decision.references.misordered()] if decision else []),
    ]


def describe(assessment: Assessment) -> str:
    spec = assessment.spec
    lines = [
        f"{spec.title or spec.place()}: model {spec.model}"
        + (", SIMULATED DATA" if spec.simulated else ""),
        "",
        "Tables",
    ]
    for name, data in (assessment.tables | assessment.economics_tables).items():
        frame = data.frame
        facts = [f"{len(frame)} rows of {data.origin}"]
        if "season" in frame:
            facts.append(f"seasons {frame['season'].min()} to {frame['season'].max()}")
        if "catch" in frame:
            facts.append(f"{frame['catch'].sum():,.0f} t in all")
        facts += [
            f"{count} unknown in {column}" for column, count in frame.isna().sum().items() if count
        ]
        if data.ignored:
            facts.append(f"columns not used: {', '.join(data.ignored)}")
        lines.append(f"  {name}: {'; '.join(facts)}")
    lines += [
        "",
        (
            "Parameters (a prior only says where the search starts)"
            if assessment.by_mode
            else "Priors"
        ),
    ]
    for name, setting in assessment.settings.items():
        priors = dict(zip(setting.parameter.labels, map(str, setting.priors), strict=True))
        distinct = set(priors.values())
        text = (
            distinct.pop()
            if len(distinct) == 1
            else "; ".join(f"{label}: {prior}" for label, prior in priors.items())
        )
        lines.append(
            f"  {name}: {text}" + ", pooled" * setting.pooled + " (default)" * setting.is_default
        )
    if spec.management:
        lines += [
            "",
            (
                f"Strategies over {spec.management.horizon} seasons: "
                f"{'; '.join(spec.management.strategies)}"
            ),
        ]
    lines += ["", *assessment.notes, *(f"Caution: {text}" for text in input_cautions(assessment))]
    return "\n".join([*lines, *(check.summary for check in assessment.input_checks())])
