"""What a sensitivity study says, given made-up outcomes of its fits."""

import re

import pandas as pd
from matplotlib.colors import to_hex

from bayeslobster.report import charts, drawing
from bayeslobster.spec.study import BASE, Design
from bayeslobster.studies import sensitivity
from bayeslobster.studies.runner import CONVERGED, FAILED, UNCONVERGED, Job, JobResult, Results
from tests.helpers import MANAGEMENT, assess, spec_of

GRID = Design(study="sensitivity", spec={}, grid={"m": [1, 2], "age": [3, 4], "creep": [0, 5]})


def study(status, risk):
    """Both are functions of a fit's cell.

    The base's cell is empty, and the egg ratio falls as the risk rises.
    """
    jobs, outcomes = [], []
    for name, cell in [(BASE, {}), *GRID.cells]:
        risks = {
            "strategy": ["same"],
            "risk": risk(cell),
            "mcse": 0.001,
            "catch": 1,
            "acceptable_risk": 0.2,
        }
        quantities = {"quantity": ["egg ratio"], "unit": "", "median": 0.5 - risk(cell)}
        tables = {
            "risks": pd.DataFrame(risks).assign(largest_quota=False),
            "quantities": pd.DataFrame(quantities),
        }
        jobs.append(Job({"alternative": name}, print, ()))
        outcomes.append(JobResult(status(cell), "", {} if status(cell) == FAILED else tables))
    results = Results(jobs, outcomes)
    assessments = {BASE: assess(spec_of(management=MANAGEMENT))}
    return sensitivity._study(GRID, results, results.fits.assign(method="fitted"), assessments)


def low_and_young(cell):
    return (cell.get("m"), cell.get("age")) == (1, 3)


def test_a_danger_that_only_unsound_fits_show_is_told_without_their_numbers():
    findings = study(
        lambda cell: UNCONVERGED if low_and_young(cell) else CONVERGED,
        lambda cell: 0.37 if low_and_young(cell) else 0.03 + cell.get("creep", 0) / 100,
    )
    _, left_out, advice, question, risk, estimate = findings.statements
    assert "tables" in left_out
    assert "m 1 and age 3." in left_out
    assert re.search("not change.*sound fits.*base fit", advice)
    assert re.search("suggest.*no strategy.*m 1 and age 3", advice)
    assert re.search("least one.*2005 to 2007.*20%", question)
    assert "8% (m 1, age 4, creep 5)" in risk
    assert "ABOVE" in risk
    assert "lower" in estimate
    assert "higher" not in estimate
    assert not any(number in line for line in findings.statements for number in ("37", "0.13"))
    assert [set(chart.table["bar"].round()) for chart in findings._charts] == [{3, 8}, {0, -11}]


def test_unsound_fits_within_the_range_add_no_alarm():
    findings = study(
        lambda cell: UNCONVERGED if low_and_young(cell) else CONVERGED,
        lambda cell: cell.get("m", 1) / 20,
    )
    assert not any("not sound" in line for line in findings.statements)


def test_a_fit_that_did_not_run_still_qualifies_the_advice():
    findings = study(lambda cell: FAILED if low_and_young(cell) else CONVERGED, lambda _: 0.1)
    assert re.search("not change.*sound fits.*base fit", findings.statements[2])


def test_cells_are_named_together_only_if_all_of_them_belong():
    findings = study(
        lambda _: CONVERGED,
        lambda cell: 0.3 if cell.get("m") == 2 or list(cell.values()) == [1, 4, 0] else 0.1,
    )
    assert re.search(
        "no strategy.*combination with m 2; m 1, age 4, creep 0.$", findings.statements[1]
    )


def test_a_base_that_is_the_only_sound_fit_is_not_said_to_be_robust():
    findings = study(lambda cell: UNCONVERGED if cell else CONVERGED, lambda _: 0.1)
    assert "not tested" in findings.statements[2]


def test_a_base_estimate_of_zero_still_has_its_range():
    findings = study(lambda _: CONVERGED, lambda cell: 0.1 if cell else 0.5)
    assert re.search(r"^Egg ratio.* 0 \(Base\) to 0.400", findings.statements[-1])


def test_a_risk_over_the_limit_is_orange_even_where_every_risk_is(monkeypatch):
    monkeypatch.setattr(drawing, "finish", lambda figure, *_: figure)
    (figure,) = charts.draw(study(lambda _: CONVERGED, lambda _: 0.4)._charts[0], "")
    assert {to_hex(bar.get_facecolor()) for bar in figure.axes[0].patches} == {drawing.ORANGE}
