"""The report's quota control, in a real browser with no network."""

import os
import shutil

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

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
