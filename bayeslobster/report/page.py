"""The report: one HTML file that needs no network."""

import json
import re
from typing import Any

import yaml

from bayeslobster import wording
from bayeslobster.inference.fit import Fit
from bayeslobster.management.projection import Projection
from bayeslobster.record import Check
from bayeslobster.report import charts, drawing, estimates, fit_figures, stock_figures
from bayeslobster.report.html import fill
from bayeslobster.report.statements import Outcome, cautions, heading, marks, outcomes, statements
from bayeslobster.schema import ANY, WHOLE_STOCK

type Rows = list[dict[str, str]]

_MEASURES = {
    "egg_ratio": "egg ratio",
    "egg_ratio_equilibrium": "egg ratio at mean recruitment",
    "eggs": "egg production",
}


def render(fit: Fit, projection: Projection | None, checks: list[Check]) -> str:
    assessment, attrs = fit._assessment, fit.tree.attrs
    judged = outcomes(projection) if projection else []
    mark = heading(marks(fit))
    with drawing.style():
        figures = {"predictions": fit_figures.predictions(fit, mark)}
        if assessment.has_stock:
            figures["opening"] = [stock_figures.trade_off(judged, mark)] if judged else []
            figures["eggs"] = stock_figures.egg_ratios(fit, projection, mark)
            figures["history"] = [stock_figures.history(fit, mark)]
        elif fit._findings:
            figures["opening"] = [each for chart in fit._findings.charts for each in charts.draw(chart, mark)]
        else:
            figures["opening"] = estimates.figures(fit, mark)
        figures["own"] = [each for chart in assessment.charts(fit.tree) for each in charts.draw(chart, mark)]
        if not fit._by_mode:
            figures |= {"priors": fit_figures.priors(fit, mark), "chains": [fit_figures.chains(fit, mark)]}
    spec = json.loads(attrs["spec"])
    if projection:
        spec["management"] = json.loads(projection.draws.attrs["management"])
    tables = assessment.tables | (projection._decision.tables if projection else {})
    method = "NUTS drew {chain} chains of {draw} draws from seed {seed}".format_map({**fit.posterior.sizes, **attrs})
    return fill(
        "report",
        title=fit.spec.title or "Stock assessment",
        marks=marks(fit),
        mark=mark,
        statements=statements(fit, projection, checks),
        decision=[_decision_row(outcome, converged=fit.converged) for outcome in judged],
        has_stock=assessment.has_stock,
        heading=fit._findings.heading if fit._findings else "Estimates",
        estimates=[{title: _cell(text) for title, text in row.items()} for row in _estimates(fit)],
        risks=_risk_rows(projection) if projection else [],
        checks=checks,
        cautions=cautions(checks),
        assumptions=assumptions(fit, projection),
        figures=figures,
        parameters=_parameter_rows(fit),
        sources=[
            {"Table": name, "Source": data.origin, "Rows": len(data.frame), "Columns not used": ", ".join(data.ignored)}
            for name, data in tables.items()
        ],
        method="The likelihood was maximised" if fit._by_mode else method,
        versions=", ".join(f"{package} {number}" for package, number in json.loads(attrs["versions"]).items()),
        spec=yaml.safe_dump(spec, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110),
    )


def _estimates(fit: Fit) -> Rows:
    if fit._assessment.has_stock or not fit.converged:
        return []
    return fit._findings.table if fit._findings else estimates.table(fit)


def assumptions(fit: Fit, projection: Projection | None) -> list[str]:
    projected = projection.draws.attrs["assumptions"].splitlines() if projection else []
    return [*fit.spec.notes, *fit._assessment.notes, *projected]


def _decision_row(outcome: Outcome, *, converged: bool) -> dict[str, str]:
    decision, value = outcome.projection._decision, outcome.value
    closing = outcome.projection.draws["closing_egg_ratio"].sel(strategy=outcome.strategy, zone=WHOLE_STOCK).to_numpy()
    verdict = {"within": "Yes", "above": "No"}.get(outcome.verdict(), "Too close to call")
    failed = [words.rstrip(",") for words, view in outcome.other_views.items() if outcome.verdict(*view) == "above"]
    if failed and verdict != "No":
        verdict += f", but exceeded {' and '.join(failed)}"
    short = outcome.projection.value["probability_shortfall"].any()
    row = {
        "Risk acceptable?": verdict if converged else "Not converged",
        "Risk, whole stock": outcome.chance(WHOLE_STOCK),
        "Risk, at least one zone": outcome.chance(ANY) if len(decision.stock.zones) > 1 or outcome.zone == ANY else "",
        f"Risk in {decision.closing_season}": outcome.chance(outcome.zone, f"closing_{outcome.quantity}"),
        f"Egg ratio in {decision.closing_season} (90% interval)": wording.interval(closing, wording.ratio),
        "Mean catch a season": f"{wording.number(value['catch'])} t",
        "Chance of a shortfall": wording.with_error(value["probability_shortfall"], value["mcse"]) if short else "",
        "Mean net value a season (90% interval)": outcome.net_value,
    }
    return {"Strategy": outcome.strategy} | {title: _cell(text) for title, text in row.items() if text}


def _cell(text: str) -> str:
    """A table's heading names the interval, and what is in brackets stays on one line."""
    return re.sub(r"\(.*\)", lambda found: found[0].replace("90% interval ", "").replace(" ", "\u00a0"), text)


def _risk_rows(projection: Projection) -> Rows:
    rows: dict[Any, dict[str, str]] = {}
    zones = [WHOLE_STOCK, *projection._decision.stock.zones, ANY]
    for each in projection.risk[projection.risk["season"] == ANY].to_dict("records"):
        key = each["reference"], each["quantity"], each["strategy"]
        names = {"Reference": f"{key[0]} ({_MEASURES[key[1]]})", "Strategy": key[2]}
        row = rows.setdefault(key, names | {wording.capital(wording.zone_name(zone)): "no level" for zone in zones})
        row[wording.capital(wording.zone_name(each["zone"]))] = wording.with_error(
            each["probability_below"], each["mcse"]
        )
    order = list(dict.fromkeys(key[:2] for key in rows))
    return [rows[key] for key in sorted(rows, key=lambda key: order.index(key[:2]))]


def _parameter_rows(fit: Fit) -> Rows:
    rows = []
    for name, setting in fit._assessment.settings.items():
        found = fit.summary.loc[fit.summary["variable"] == name, ["median", "q05", "q95"]].to_numpy()
        notes = ", default" * setting.is_default + ", pooled" * setting.pooled
        for n, (label, prior, free) in enumerate(
            zip(setting.parameter.labels, setting.priors, setting.free, strict=True)
        ):
            rows.append(
                {
                    "Parameter": f"{name}[{label}]" if label else name,
                    "Meaning": "" if n else setting.parameter.meaning,
                    "Prior": "none" if fit._by_mode and free else f"{prior}{notes}",
                    "Estimate (90% interval)": _cell(wording.with_interval(*found[n])) if free else "",
                }
            )
    return rows
