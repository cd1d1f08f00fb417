"""What was read from a spec and its tables, as text."""

from bayeslobster.management.setup import own_setup
from bayeslobster.models.base import Assessment
from bayeslobster.parameters.resolve import ResolvedPrior


def input_cautions(assessment: Assessment) -> list[str]:
    """Those that need no fit."""
    cautions = list(assessment.cautions)
    if setup := own_setup(assessment):
        cautions += [*setup.cautions, *setup.references.misordered()]
    return cautions


def describe(assessment: Assessment) -> str:
    spec = assessment.spec
    title = f"{spec.title or spec.place()}: model {spec.model}"
    if spec.simulated:
        title += ", SIMULATED DATA"
    lines = [title, "", "Tables", *_table_lines(assessment), ""]
    lines += ["Model", *(f"  {line}" for line in [*assessment.describe(), _count(assessment)]), ""]
    if assessment.by_mode:
        lines.append("Parameters (a prior only says where the search starts)")
    else:
        lines.append("Priors")
    lines += [f"  {name}: {_prior_text(prior)}" for name, prior in assessment.priors.items()]
    if spec.management:
        strategies = "; ".join(spec.management.strategies)
        lines += ["", f"Strategies over {spec.management.horizon} seasons: {strategies}"]
    lines += ["", *assessment.notes]
    lines += [f"Caution: {text}" for text in input_cautions(assessment)]
    lines += [check.summary for check in assessment.input_checks()]
    return "\n".join(lines)


def _count(assessment: Assessment) -> str:
    free = {name: sum(prior.free) for name, prior in assessment.priors.items()}
    random = sum(free[name] for name in free if assessment.priors[name].parameter.is_random_effect)
    parameters = sum(free.values()) - random
    random += assessment.latent_count
    also = f", and {random:,} random effects" if random else ""
    return f"{parameters:,} parameters to estimate{also}"


def _table_lines(assessment: Assessment) -> list[str]:
    lines = []
    for name, data in (assessment.tables | assessment.economics_tables).items():
        frame = data.frame
        facts = [f"{len(frame)} rows of {data.origin}"]
        if "season" in frame:
            facts.append(f"seasons {frame['season'].min()} to {frame['season'].max()}")
        if "fate" in frame:  # the rows overlap, and each has tonnes or else animals
            facts.append(f"fates: {', '.join(frame['fate'].unique())}")
            frame = frame.drop(columns=["catch", "animals"], errors="ignore")
        elif "catch" in frame:
            facts.append(f"{frame['catch'].sum():,.0f} t in all")
        unknown = frame.isna().sum()
        facts += [f"{count} unknown in {column}" for column, count in unknown.items() if count]
        if data.ignored:
            facts.append(f"columns not used: {', '.join(data.ignored)}")
        lines.append(f"  {name}: {'; '.join(facts)}")
    return lines


def _prior_text(resolved: ResolvedPrior) -> str:
    priors = dict(zip(resolved.parameter.labels, map(str, resolved.by_label), strict=True))
    distinct = set(priors.values())
    if len(distinct) == 1:
        text = distinct.pop()
    else:
        text = "; ".join(f"{label}: {prior}" for label, prior in priors.items())
    if resolved.pooled:
        text += ", pooled"
    if resolved.is_default:
        text += " (default)"
    parameter = resolved.parameter
    is_of_term = (parameter.dim or "").endswith("_label") and not parameter.is_random_effect
    if is_of_term and len(set(priors.values())) == 1:
        text += f", for: {'; '.join(priors)}"
    return text
