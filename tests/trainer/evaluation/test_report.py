import shutil
from dataclasses import replace

import pytest

from glycast_trainer.evaluation.oddities import Oddity
from glycast_trainer.report.page import check_report_path, render, write_report
from support.studies import study_of

SECTIONS = ["verdict", "days", "band", "alerts", "outlook", "learned", "grid", "data", "figures"]


@pytest.fixture(scope="module")
def page():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        flags = ["--disable-background-networking", "--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND"]
        yield driver.chromium.launch(executable_path=chromium, args=flags).new_page()


@pytest.mark.slow
@pytest.mark.parametrize(("sensor", "unit", "other"), [(True, "mg/dL", "mmol/L"), (False, "mmol/L", "mg/dL")])
def test_the_report_stands_alone_and_fits_a_phone(page, tmp_path, sensor, unit, other):
    path, asked, complaints = tmp_path / "report.html", [], []
    write_report(study_of(sensor), unit, path)
    check_report_path(path)  # an earlier report may be written over
    page.on("request", lambda request: asked.append(request.url))
    page.on("console", lambda message: complaints.append(message.text))  # such as of a malformed path
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(path.as_uri())
    page.click("summary")
    assert (asked, complaints) == ([path.as_uri()], [])
    assert page.eval_on_selector_all("section", "all => all.map(one => one.id)") == SECTIONS
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert unit in page.inner_text("#verdict")
    assert other not in page.text_content("main")
    assert page.locator("#alerts tr").count() == (6 if sensor else 4)
    sizes = page.eval_on_selector_all("path.forecast, path.band", "all => all.map(one => one.getBBox().width)")
    assert len(sizes) >= 8
    assert min(sizes) > 100


@pytest.mark.slow
def test_a_dot_stands_at_its_value_on_the_axis(page):
    study = study_of(False)
    page.set_content(render(study, "mmol/L"))
    chart, day, test = page.locator("#days .chart").first, study.days[0], study.split.test
    centre = "one => { const box = one.getBoundingClientRect(); return box.top + box.height / 2 }"
    at_5, at_10 = (chart.get_by_text(text, exact=True).evaluate(centre) for text in ("5", "10"))
    drawn_mmol_l = 5 + 5 * (chart.locator("path.meter").evaluate(centre) - at_5) / (at_10 - at_5)
    values = test.value[(day.start_s <= 60 * test.time_min) & (60 * test.time_min <= day.end_s)]
    assert drawn_mmol_l == pytest.approx((values.min() + values.max()) / 2 / 18.016, abs=0.25)


@pytest.mark.slow
def test_a_users_text_stays_text(page):
    study, text = study_of(False), '"><b id="injected">x</b>'
    effects = {dose._replace(detail=text): curve for dose, curve in study.effects.items()}
    page.set_content(render(replace(study, effects=effects, oddities=[Oddity("odd", text)]), "mg/dL"))
    assert page.locator("#injected").count() == 0
    assert text in page.inner_text("#learned")
    assert text in page.inner_text("#data")
