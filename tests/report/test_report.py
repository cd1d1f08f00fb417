import html
import re

import pandas as pd
import pytest

import bayeslobster as bl
from bayeslobster._util.wording import number
from bayeslobster.report import drawing
from bayeslobster.report.statements import statements
from tests.helpers import MANAGEMENT, as_converged, known_fit, spec_of, table, zoned


def test_the_report_is_offline(example):
    page = (example.out / "report.html").read_text("utf-8")
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="([^"]*)', page)
    )


def test_the_first_page_explains_its_own_terms_and_no_others(example):
    terms = re.findall(
        r"<li><strong>([^:<]*)\.</strong>", (example.out / "report.html").read_text("utf-8")
    )
    assert {"Egg ratio", "90% interval", "Net present value"} <= set(terms)
    assert "Bmsy" not in terms


def test_keys_are_shown_as_code_and_no_backtick_is_left(example):
    page = (example.out / "report.html").read_text("utf-8")
    assert "<code>recreational_multiplier</code>" in page
    assert "`" not in page.partition("<script>")[0]


def test_python_draws_the_figures_of_the_page_from_the_fit_s_own_numbers(tmp_path):
    cpue = table(cpue=[1.0, 0.8, None, 1.3])
    fit = as_converged(known_fit(spec_of(catch=[100, 110, 90, 70], data={"cpue": cpue})))
    bl.write_results(fit, tmp_path)
    figures = bl.figures(fit)
    shown = re.findall(r'<img alt="([^"]*)"', (tmp_path / "report.html").read_text("utf-8"))
    assert list(figures) == list(map(html.unescape, shown))

    def panel(words):
        (figure,) = (figure for question, figure in figures.items() if words in question)
        return figure.axes[0]

    assert [bar.get_height() for bar in panel("landed").patches] == [100, 110, 90, 70]
    assert [2000, 2001, 2003] in [list(line.get_xdata()) for line in panel("cover").lines]
    fitted = pd.read_csv(tmp_path / "fitted.csv").query("data_set == 'cpue'")
    assert panel("residuals").lines[0].get_ydata() == pytest.approx(fitted["residual"])
    medians = fit.posterior[["stock_egg_ratio", "stock_harvest_rate"]].median(("chain", "draw"))
    drawn = panel("moved together").lines[1].get_xydata().T
    assert pytest.approx(medians.to_dataarray().data) == drawn
    female, _ = panel("How long").lines
    assert female.get_ydata()[1] == pytest.approx(78, abs=0.01)  # the entry length


def test_rounding_up_to_a_power_of_ten_adds_no_digit():
    assert [number(0.0998, 2), number(9.996), number(999.7), number(0.0994, 2)] == [
        "0.10",
        "10.0",
        "1,000",
        "0.099",
    ]


def test_a_last_season_that_empties_the_stock_is_not_passed_in_silence(example):
    management = MANAGEMENT | {
        "references": {"limit": 0.14},
        "strategies": {"raid": {"quota_t": [0, 0, 1e6]}},
    }
    *_, line = statements(example.fit, bl.project(example.fit, management), [])
    assert re.search(r'"raid"[^,]*, above ', line)
    assert re.search(r"quota[^.]*over 99%", line)


def test_users_text_stays_text(tmp_path):
    text = r"=1+1 <b>$\nosuchcommand$</b>"
    management = MANAGEMENT | {"strategies": {text: {}}, "references": {text: 0.2}}
    fit = known_fit(
        spec_of(
            zoned(**{text: table(catch_t=[5, 6])}), title=text, notes=[text], management=management
        )
    )
    bl.write_results(bl.project(fit), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "<b>" not in page
    assert html.escape(text) in page
    for name, column in (
        ("risk", "strategy"),
        ("risk", "reference"),
        ("value", "zone"),
        ("summary", "zone"),
    ):
        assert pd.read_csv(tmp_path / f"{name}.csv")[column].dropna().iloc[0] == f"'{text}"


def test_results_without_a_projection_remove_the_earlier_one(tmp_path):
    fit = known_fit(spec_of(management=MANAGEMENT))
    (tmp_path / "mine.txt").write_text("kept")
    bl.write_results(bl.project(fit), tmp_path)
    bl.write_results(fit, tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {
        "fit.nc",
        "summary.csv",
        "fitted.csv",
        "checks.json",
        "report.html",
        "status.csv",
        "mine.txt",
    }


def test_a_zone_with_no_level_is_said_to_be_unjudged(example):
    management = MANAGEMENT | {"references": {"limit": {"egg_ratio": {"A": 0.1, "all": 0.1}}}}
    _, question, _ = statements(example.fit, bl.project(example.fit, management), [])
    assert "A 0.1; B none" in question


def test_risk_that_no_strategy_can_change_is_pointed_out(example):
    projection = bl.project(example.fit, MANAGEMENT | {"references": {"limit": 0.25}})
    share = (projection.draws["egg_ratio"].sel(zone="all", season=1999) < 0.25).mean().item()
    assert re.search(rf"already below\D+{share:.0%}", statements(example.fit, projection, [])[1])


def test_control_characters_in_a_name_reach_no_file(tmp_path):
    name = "red\x1b[31m\x07\u202e"
    management = MANAGEMENT | {"strategies": {name: {}}, "references": {name: 0.2}}
    fit = as_converged(
        known_fit(
            spec_of(zoned(**{name: table(catch_t=[5, 6])}), title=name, management=management)
        )
    )
    bl.write_results(bl.project(fit), tmp_path)
    for path in [*tmp_path.glob("*.csv"), tmp_path / "report.html"]:
        assert not set("\x1b\x07\u202e") & set(path.read_text("utf-8")), path.name


def test_a_label_is_drawn_by_any_font_that_has_it_and_is_otherwise_spelled_out(caplog):
    """matplotlib ships STIX, which has the first of these.

    No font has the second, which Unicode leaves unassigned.
    """

    def drawn(label):
        with drawing.style():
            figure, (panel,) = drawing.panels(1, 1)
            panel.set_yticks([0], [label])
            note = drawing.finish(figure, "Which?", "").note
            return note, panel.get_yticklabels()[0].get_fontfamily()

    note, families = drawn("\u306e")
    assert (note, len(families)) == ("", 2)
    assert "zone \u0378" in drawn("zone \u0378")[0]
    assert "boxes" in caplog.text
