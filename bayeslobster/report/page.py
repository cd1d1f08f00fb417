"""The report: one HTML file that needs no network."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayeslobster._util import wording
from bayeslobster._util.results import Check
from bayeslobster.inference.fit import Fit, assessment_of, fit_details
from bayeslobster.management.optimum import Optimum
from bayeslobster.management.projection import Projection, setup_of
from bayeslobster.management.references import References
from bayeslobster.management.setup import own_setup
from bayeslobster.management.status import status_table
from bayeslobster.report import charts, decision, drawing, estimates, fit_figures, stock_figures
from bayeslobster.report.decision_tables import status_rows
from bayeslobster.report.glossary import terms_in
from bayeslobster.report.html import fill, rows_of
from bayeslobster.report.statements import banners, cautions, heading, statements
from bayeslobster.spec import yaml_text

type Rows = list[dict[str, str]]


def render(
    fit: Fit,
    projection: Projection | None,
    checks: list[Check],
    optimum: Optimum | None = None,
    *,
    for_review: bool = False,
    more_marks: Sequence[str] = (),
) -> str:
    assessment = assessment_of(fit)
    attrs = fit.tree.attrs
    warnings = [*banners(fit), *more_marks]
    mark = heading(warnings)
    with drawing.style():
        figures = {"predictions": fit_figures.predictions(fit, mark)}
        decided = (
            decision.section(projection, optimum, mark) if projection and fit.converged else None
        )
        if assessment.has_stock:
            figures["opening"] = decided["figures"]["opening"] if decided else []
            figures["ratios"] = stock_figures.ratios(fit, projection, mark)
            figures["history"] = [stock_figures.history(fit, mark), *stock_figures.kobe(fit, mark)]
        elif findings := fit_details(fit).findings:
            figures["opening"] = [
                each for chart in findings.charts for each in charts.draw(chart, mark)
            ]
        else:
            figures["opening"] = estimates.figures(fit, mark)
        figures["own"] = [
            each for chart in assessment.charts(fit.tree) for each in charts.draw(chart, mark)
        ]
        figures["checks"] = [
            each for check in checks for chart in check.charts for each in charts.draw(chart, mark)
        ]
        if not assessment_of(fit).by_mode:
            figures |= {
                "priors": fit_figures.priors(fit, mark),
                "chains": [fit_figures.chains(fit, mark)],
            }
    spec = json.loads(attrs["spec"])
    if projection:
        spec["management"] = json.loads(projection.draws.attrs["management"])
    tables = assessment.tables | (setup_of(projection).tables if projection else {})
    method = "NUTS drew {chain} chains of {draw} draws from seed {seed}".format_map(
        {**fit.posterior.sizes, **attrs}
    )
    said = statements(fit, projection, checks, optimum)
    assumed = assumptions(fit, projection)
    warned = cautions(checks)
    titles = [*decided["table"][0], *decided["views"][0], *decided["gains"][0]] if decided else []
    return fill(
        "report",
        title=fit.spec.title or "Stock assessment",
        banners=warnings,
        mark=mark,
        statements=said,
        decision=decided,
        status=_status(fit, projection),
        script=decided and decided["explorer"] and decided["explorer"]["digest"],
        counts_eggs="egg_ratio" in assessment.headline,
        has_stock=assessment.has_stock,
        heading=findings.heading if (findings := fit_details(fit).findings) else "Estimates",
        estimates=_estimates(fit),
        checks=checks,
        evidence={
            each.name: rows_of(pd.DataFrame(each.table))
            for each in checks
            if each.table and for_review
        },
        cautions=warned,
        assumptions=assumed,
        terms=terms_in([*said, *warned, *assumed, *titles]),
        figures=figures,
        parameters=_parameter_rows(fit),
        sources=[
            {
                "Table": name,
                "Source": data.origin,
                "Rows": len(data.frame),
                "Columns not used": ", ".join(data.ignored),
            }
            for name, data in tables.items()
        ],
        method="The likelihood was maximised" if assessment_of(fit).by_mode else method,
        versions=", ".join(
            f"{package} {number}" for package, number in json.loads(attrs["versions"]).items()
        ),
        spec=yaml_text.dump(spec),
    )


def references_of(fit: Fit, projection: Projection | None) -> References | None:
    """Those that were projected, or else those of the fit's own spec."""
    decided = setup_of(projection) if projection else own_setup(assessment_of(fit))
    return decided.references if decided else None


def _status(fit: Fit, projection: Projection | None) -> dict[str, Any] | None:
    if not (fit.converged and (references := references_of(fit, projection))):
        return None
    stock = assessment_of(fit).stock()
    return {
        "season": stock.seasons[-1],
        "rows": status_rows(status_table(fit, references), stock, references),
    }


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
    for name, setting in assessment_of(fit).settings.items():
        found = fit.summary.loc[
            fit.summary["variable"] == name, ["median", "q05", "q95"]
        ].to_numpy()
        notes = ", default" * setting.is_default + ", pooled" * setting.pooled
        for n, (label, prior, free) in enumerate(
            zip(setting.parameter.labels, setting.priors, setting.free, strict=True)
        ):
            rows.append(
                {
                    "Parameter": f"{name}[{label}]" if label else name,
                    "Meaning": "" if n else setting.parameter.meaning,
                    "Prior": "none" if assessment_of(fit).by_mode and free else f"{prior}{notes}",
                    "Estimate (90% interval)": wording.with_interval(*found[n]) if free else "",
                }
            )
    return rows
