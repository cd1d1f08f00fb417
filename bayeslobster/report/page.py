"""The report: one HTML file that needs no network."""

import json
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.results import Check
from bayeslobster.checks import quick
from bayeslobster.checks.scores import scores
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.management.operating_model import OperatingModel
from bayeslobster.management.optimum import Optimum
from bayeslobster.management.projection import Projection, references_of, setup_of
from bayeslobster.management.setup import own_setup
from bayeslobster.management.status import status_table
from bayeslobster.parameters.declaration import element_name
from bayeslobster.report import decision, estimates, figures
from bayeslobster.report.decision_tables import status_rows
from bayeslobster.report.glossary import terms_in
from bayeslobster.report.html import Rows, fill, rows_of
from bayeslobster.report.statements import MOST_CAUTIONS, banners, cautions, heading, statements
from bayeslobster.spec import yaml_text

_BRIEF = 300  # characters


def render(
    fit: Fit,
    projection: Projection | None,
    checks: list[Check],
    status: pd.DataFrame | None,
    optimum: Optimum | None = None,
    *,
    for_review: bool = False,
    more_banners: Sequence[str] = (),
) -> str:
    """The report's HTML. `status` is the table of `stock_status`."""
    assessment = assessment_of(fit)
    findings = fit_details(fit).findings
    all_banners = [*banners(fit), *more_banners]
    mark = heading(all_banners)
    strategies = None
    column_titles = []
    if projection and fit.converged:
        strategies = decision.section(projection, optimum, checks)
        column_titles = [*strategies["table"][0], *strategies["views"][0], *strategies["gains"][0]]
    check_tables = {
        check.name: rows_of(pd.DataFrame(check.table))
        for check in checks
        if check.table and for_review
    }
    statement_texts = statements(fit, projection, checks, optimum)
    assumption_texts = assumptions(fit, projection)
    caution_texts = cautions(checks)
    return fill(
        "report",
        title=fit.spec.title or "Stock assessment",
        banners=all_banners,
        mark=mark,
        statements=statement_texts,
        decision=strategies,
        status=_status(fit, projection, status),
        counts_eggs="egg_ratio" in assessment.headline,
        has_stock=assessment.has_stock,
        heading=findings.heading if findings else "Estimates",
        estimates=_estimates(fit),
        checks=checks,
        quick=_quick_checks(checks) if assessment.is_quick else [],
        evidence=check_tables,
        cautions=caution_texts,
        brief_cautions=list(map(_opening, caution_texts[:MOST_CAUTIONS])),
        assumptions=assumption_texts,
        terms=terms_in([*statement_texts, *caution_texts, *assumption_texts, *column_titles]),
        scores=rows_of(scores(fit)),
        figures=figures.by_place(fit, projection, checks, optimum, mark),
        parameters=_parameter_rows(fit),
        **_provenance(fit, projection),
    )


def _quick_checks(checks: list[Check]) -> list[Check]:
    return [check for name in quick.NAMES for check in checks if check.name == name]


def _opening(caution: str) -> str:
    """As many whole sentences as suit a summary of one sheet."""
    opening, *later = re.split(r"(?<=\.) (?=[A-Z])", caution)
    for sentence in later:
        if len(opening) + len(sentence) > _BRIEF:
            return f"{opening} ..."
        opening += f" {sentence}"
    return opening


def _provenance(fit: Fit, projection: Projection | None) -> dict[str, Any]:
    """The method, software, input tables and spec that the results came from."""
    assessment = assessment_of(fit)
    attrs = fit.tree.attrs
    spec = json.loads(attrs["spec"])
    tables = assessment.tables
    if projection:
        spec["management"] = json.loads(projection.draws.attrs["management"])
        tables = tables | setup_of(projection).tables
    sizes = fit.posterior.sizes
    methods = {
        "nuts": (
            f"NUTS drew {sizes['chain']} chains of {sizes['draw']} draws from seed {attrs['seed']}"
        ),
        "laplace": (
            f"The normal approximation at the mode gave {sizes['chain'] * sizes['draw']:,} "
            f"independent draws from seed {attrs['seed']}"
        ),
        "mode": "The likelihood was maximised",
    }
    versions = json.loads(attrs["versions"])
    return {
        "method": methods[fit.spec.sampling.method],
        "versions": ", ".join(f"{package} {number}" for package, number in versions.items()),
        "sources": [
            {
                "Table": name,
                "Source": data.origin,
                "Rows": len(data.frame),
                "Columns not used": ", ".join(data.ignored),
            }
            for name, data in tables.items()
        ],
        "spec": yaml_text.dump(spec),
    }


def stock_status(fit: Fit, projection: Projection | None) -> pd.DataFrame | None:
    """The table of `status.csv`, or None for a model that follows no stock."""
    if not assessment_of(fit).has_stock:
        return None
    if projection and "status" in projection.tables:
        return projection.tables["status"]
    setup = own_setup(assessment_of(fit))
    return status_table(fit, OperatingModel(fit, setup) if setup else None)


def _status(
    fit: Fit, projection: Projection | None, status: pd.DataFrame | None
) -> dict[str, Any] | None:
    if status is None or not fit.converged:
        return None
    references = references_of(fit, projection)
    if not references:
        return None
    stock = assessment_of(fit).stock()
    return {"season": stock.seasons[-1], "rows": status_rows(status, stock, references)}


def _estimates(fit: Fit) -> Rows:
    if assessment_of(fit).has_stock or not fit.converged:
        return []
    findings = fit_details(fit).findings
    return findings.table if findings else estimates.table(fit)


def assumptions(fit: Fit, projection: Projection | None) -> list[str]:
    projected = projection.draws.attrs["assumptions"].splitlines() if projection else []
    return [*fit.spec.notes, *assessment_of(fit).notes, *projected]


def _parameter_rows(fit: Fit) -> Rows:
    rows = []
    for name, resolved in assessment_of(fit).priors.items():
        summary = fit.summary[fit.summary["variable"] == name]
        intervals = summary[["median", "q05", "q95"]].to_numpy()
        notes = ", default" if resolved.is_default else ""
        if resolved.pooled:
            notes += ", pooled"
        elements = zip(resolved.parameter.labels, resolved.by_label, resolved.free, strict=True)
        for n, (label, prior, free) in enumerate(elements):
            rows.append(
                {
                    "Parameter": element_name(name, label),
                    "Meaning": "" if n else resolved.parameter.meaning,
                    "Prior": "none" if assessment_of(fit).by_mode and free else f"{prior}{notes}",
                    "Estimate (90% interval)": wording.with_interval(*intervals[n]) if free else "",
                }
            )
    return rows
