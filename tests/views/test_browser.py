"""The pages in a real browser."""

import pytest

from views.pond import FAILURE, HARVEST, SEASON, SEASONS, STOCK, stock


def test_the_report_opens_offline_and_shows_names_as_text(page, study):
    report = study.with_suffix(".amf") / "report.html"
    page.context.set_offline(True)
    page.goto(report.as_uri())
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.wait_for_function("() => [...document.querySelectorAll('.plot')].every(p => p.data)")

    assert page.requested == [report.as_uri()]
    assert page.locator("img, td b, th i").count() == 0
    assert FAILURE in page.inner_text("#failures")
    assert "Good" in page.locator("#quality tr", has_text=STOCK).inner_text()
    assert "Never varies" in page.locator("#quality tr", has_text="length").inner_text()
    for section in ("accuracy", "response", "map", "curves", "sensitivity", "regions", "sample"):
        assert page.locator(f"#{section} .plot path").count(), section
    drawn = "".join(page.locator("#response .plot text").all_text_contents()).replace(" ", "")
    for name in (HARVEST, f"{STOCK} (t)", "rate (per day)", *SEASONS):
        assert name.replace(" ", "") in drawn


def settled(page):
    page.wait_for_selector("body[aria-busy=false]")


def enter(page, label, value):
    box = page.get_by_label(label, exact=True)
    box.fill(str(value))
    box.press("Enter")
    settled(page)


def predicted(page):
    return float(page.locator(".property", has_text=STOCK).locator("output").inner_text())


def truth_at_sliders(page):
    rate, harvest, season = (
        float(page.get_by_label(name, exact=True).input_value())
        for name in ("rate", HARVEST, SEASON)
    )
    return stock(rate, harvest, SEASONS[int(season)])


def test_the_explorer_predicts_inverts_and_runs(page, explorer):
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.goto(explorer)
    settled(page)

    page.get_by_label("rate slider").fill("750")
    enter(page, HARVEST, 0.2)
    assert float(page.get_by_label("rate", exact=True).input_value()) == pytest.approx(3.16, 0.01)
    assert predicted(page) == pytest.approx(110, abs=2)

    # Moving a behaviour's slider makes it a target, and the parameters follow.
    page.get_by_label(f"{STOCK} target slider").fill("200")
    enter(page, f"{STOCK} target", 70)
    assert predicted(page) == pytest.approx(70, abs=0.3)
    assert truth_at_sliders(page) == pytest.approx(70, abs=2)
    assert "2 curves" in page.inner_text("#summary")
    assert page.locator("#solution-chart .plot").count() == 2

    page.select_option("#across", label=HARVEST)
    settled(page)
    assert page.locator("#up option:checked").inner_text() == "rate"
    before = page.inner_text("#code")
    dot = page.locator("#solution-chart .plot").first.locator(".point").nth(7).bounding_box()
    page.mouse.click(dot["x"] + dot["width"] / 2, dot["y"] + dot["height"] / 2, delay=100)
    page.wait_for_function("old => document.getElementById('code').innerText != old", arg=before)
    settled(page)
    assert truth_at_sliders(page) == pytest.approx(70, abs=2)

    page.get_by_label(f"hold {HARVEST}").check()
    enter(page, HARVEST, 0.5)
    assert page.get_by_label(HARVEST, exact=True).input_value() == "0.5"
    assert truth_at_sliders(page) == pytest.approx(70, abs=2)

    page.select_option("#language", "netlogo")
    page.click("#copy")
    page.wait_for_selector("#copy:text('Copied')")
    rate = page.get_by_label("rate", exact=True).input_value()
    assert page.evaluate("navigator.clipboard.readText()").startswith(f"set rate {rate}\n")

    page.click("#run")
    observed = page.locator("#comparison tr", has_text=STOCK).locator("td").nth(1).inner_text()
    assert float(observed) == pytest.approx(truth_at_sliders(page), abs=1)

    enter(page, f"{STOCK} target", 1000)
    assert "No configuration is predicted" in page.inner_text("#summary")
    assert page.locator(".missed:visible").count() == 1
    assert predicted(page) == pytest.approx(stock(10, 0.5, SEASONS[1]), abs=3)
    assert page.locator("#comparison").is_hidden()

    page.click("#clear")
    settled(page)
    assert page.locator("#solution-chart, #problem, .missed").locator("visible=true").count() == 0
    assert page.locator("img").count() == 0
    assert all(url.startswith(explorer) for url in page.requested)
