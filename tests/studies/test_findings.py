"""What a sensitivity study says, given made-up outcomes of its fits."""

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
    found = study(
        lambda cell: UNCONVERGED if low_and_young(cell) else CONVERGED,
        lambda cell: 0.37 if low_and_young(cell) else 0.03 + cell.get("creep", 0) / 100,
    )
    _, left_out, advice, question, risk, estimate = found.statements
    assert "stand only in the tables: every combination with m 1 and age 3. " in left_out
    assert "does not change among the sound fits" in advice
    assert advice.endswith(
        "suggest that no strategy is acceptable with: every combination with m 1 and age 3."
    )
    assert question.endswith(
        "in at least one of the 3 seasons 2005 to 2007. The acceptable risk is 20%."
    )
    assert risk.endswith(
        "to 8% (m 1, age 4, creep 5). A fit that is not sound puts it ABOVE the acceptable risk."
    )
    assert estimate.endswith("It may be lower still, by the fits that are not sound.")
    assert not any(number in line for line in found.statements for number in ("37", "0.13"))
    assert [set(chart.table["bar"].round()) for chart in found._charts] == [{3, 8}, {0, -11}]


def test_unsound_fits_within_the_range_add_no_alarm():
    found = study(
        lambda cell: UNCONVERGED if low_and_young(cell) else CONVERGED,
        lambda cell: cell.get("m", 1) / 20,
    )
    assert not any("not sound" in line for line in found.statements)


def test_a_fit_that_did_not_run_still_qualifies_the_advice():
    found = study(lambda cell: FAILED if low_and_young(cell) else CONVERGED, lambda _: 0.1)
    assert found.statements[2].startswith(
        "The preferred strategy does not change among the sound fits."
    )


def test_cells_are_named_together_only_if_all_of_them_belong():
    found = study(
        lambda _: CONVERGED,
        lambda cell: 0.3 if cell.get("m") == 2 or list(cell.values()) == [1, 4, 0] else 0.1,
    )
    assert found.statements[1].endswith(
        "no strategy is acceptable with: every combination with m 2; m 1, age 4, creep 0."
    )


def test_a_base_that_is_the_only_sound_fit_is_not_said_to_be_robust():
    found = study(lambda cell: UNCONVERGED if cell else CONVERGED, lambda _: 0.1)
    assert found.statements[2].startswith("The preferred strategy is not tested")


def test_a_base_estimate_of_zero_still_has_its_range():
    found = study(lambda _: CONVERGED, lambda cell: 0.1 if cell else 0.5)
    assert found.statements[-1].startswith(
        "Egg ratio is 0 in the base fit. It runs from 0 (Base) to 0.400"
    )


def test_a_risk_over_the_limit_is_orange_even_where_every_risk_is(monkeypatch):
    monkeypatch.setattr(drawing, "finish", lambda figure, *_: figure)
    (figure,) = charts.draw(study(lambda _: CONVERGED, lambda _: 0.4)._charts[0], "")
    assert {to_hex(bar.get_facecolor()) for bar in figure.axes[0].patches} == {drawing.ORANGE}
