"""The report's navigation, sliders, links and printing, in a real browser with no network."""

import os
import re
import shutil

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from bayeslobster._util import wording


@pytest.fixture
def page():
    if not (browser := os.environ.get("CHROMIUM") or shutil.which("chromium")):
        pytest.skip("there is no chromium on the PATH, nor in CHROMIUM")
    with sync_playwright() as playwright:
        quiet = [
            "--disable-quic",
            "--disable-background-networking",
            "--disable-component-update",
            "--disable-sync",
        ]
        yield playwright.chromium.launch(executable_path=browser, args=quiet).new_page(offline=True)


def test_moving_the_quota_and_the_acceptable_risk_changes_what_is_shown(example, page):
    faults = []
    grid = pd.read_csv(example.out / "quota_grid.csv")
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.goto((example.out / "report.html").as_uri())
    row = (grid["risk"] - 0.3).abs().idxmin()
    assert 0.1 < grid["risk"][row] < 0.48
    assert grid["probability_shortfall"][row] > 0.5

    page.fill("#explorer-quota", str(row - 1))
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#explorer-quota-text") == f"{wording.number(grid['quota_t'][row])} t"
    assert page.inner_text("#explorer-risk").startswith(f"{grid['risk'][row]:.0%}")
    assert page.inner_text("#explorer-value").startswith(
        f"A${wording.number(grid['net_present_value'][row] / 1e6)} million"
    )
    for limit, verdict in ((5, "not acceptable"), (50, "usually not caught")):
        page.fill("#explorer-limit", str(limit))
        safe = grid[
            (grid["risk"] + 2 * grid["mcse"] <= limit / 100)
            & (grid["probability_shortfall"] <= 0.5)
        ]
        assert page.inner_text("#explorer-risk").endswith(f": {verdict}")
        assert page.inner_text("#explorer-largest").startswith(
            wording.number(safe["quota_t"].max())
        )
        assert page.locator("#explorer-bars .acceptable").count() == len(safe)
    assert faults == []


@pytest.mark.parametrize("width", [1280, 375])
def test_the_contents_stay_in_view_and_lead_to_each_section_by_keyboard(example, page, width):
    page.set_viewport_size({"width": width, "height": 700})
    page.goto((example.out / "report.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    for title in ("Projections", "Data", "Provenance"):
        link = page.locator("nav").get_by_role("link", name=title, exact=True)
        link.focus()
        page.keyboard.press("Enter")
        heading = page.get_by_role("heading", name=title, exact=True)
        expect(link).to_have_attribute("aria-current", "true")
        expect(link).to_be_in_viewport()
        expect(heading).to_be_in_viewport()
        contents, place = page.locator("nav").bounding_box(), heading.bounding_box()
        assert place["x"] > contents["x"] + contents["width"] or place["y"] > contents["height"]


def test_a_figure_and_a_table_are_saved_alone(example, page):
    page.goto((example.out / "report.html").as_uri())

    def saved(name):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).first.click()
        return download.value.path()

    assert saved("Save this figure").read_bytes().startswith(b"\x89PNG")
    decisions = pd.read_csv(saved("Save this table"))
    compared = pd.read_csv(example.out / "comparison.csv")
    assert decisions["Strategy"].tolist() == compared["strategy"].tolist()
    assert set(decisions["note"]) == {"SIMULATED DATA"}


@pytest.mark.parametrize("paper", ["A4", "Letter"])
def test_the_summary_prints_on_one_sheet(example, page, paper):
    page.goto((example.out / "report.html").as_uri())
    page.evaluate("document.querySelectorAll('.one-sheet ~ *').forEach((part) => part.remove())")
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf(format=paper))) == 1
