"""The report in a real Chromium."""

import base64
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from playwright.sync_api import sync_playwright

ALL_LIMMA = Path(__file__).parents[2] / "sample_data" / "all_limma.tsv"
SHARE_OF_INK = """image => {
    const canvas = new OffscreenCanvas(300, 200), pen = canvas.getContext("2d");
    pen.drawImage(image, 0, 0, 300, 200);
    const {data} = pen.getImageData(60, 40, 230, 125);  // inside the axes
    return data.filter((red, i) => i % 4 == 0 && red < 230 && data[i + 3]).length / (230 * 125);
}"""


@pytest.fixture(scope="module")
def browser(program):
    path = program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture
def visit(browser):
    """Opens a report, and afterwards checks that it did nothing but show itself."""
    page, events = browser.new_page(), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith("data:") or events.append(r.url))

    def open_report(report):
        page.goto(report.path.as_uri())
        events.remove(report.path.as_uri())
        return page

    yield open_report
    page.close()
    assert events == []


def test_page_shows_the_summarys_numbers_and_every_plot(report, visit):
    run = report(ALL_LIMMA)
    page = visit(run)

    def shown(name):
        return int(page.inner_text(f"#{name}").replace(",", ""))

    for name in ("n_tested", "n_rejected", "n_rejected_bh"):
        assert shown(name) == run.summary[name] > 0
    ours = run.results["adaptgmm_rejected"] == "true"
    limmas = run.results["adj.P.Val"].cast(float) <= 0.05
    assert shown("n_gained") == (ours & ~limmas).sum() > 0
    assert shown("n_lost") == (~ours & limmas).sum()
    assert page.inner_text("h1").startswith(f"{ours.sum()} discoveries at a nominal false")

    images = page.locator("figure img").all()
    assert len(images) == 11
    assert all(image.evaluate(SHARE_OF_INK) > 0.005 for image in images)

    lines = page.locator(".top").first.locator("tbody tr:has(td)").all_inner_texts()
    rows = [line.split("\t") for line in lines]
    assert {row[0] for row in rows} == {"finds", "misses"}
    for mark, probe, *_, number in rows:
        i = int(number.replace(",", "")) - 1
        assert (run.results["probe"][i], ours[i], limmas[i]) == (probe, True, mark == "finds")

    with page.expect_download() as download:
        page.get_by_text("Save SVG").first.click()
    encoded = images[0].get_attribute("src").partition(",")[2]
    assert Path(download.value.path()).read_bytes() == base64.b64decode(encoded)


def test_names_stay_text_and_the_page_fits_a_phone(report, visit, study):
    script, formula = "<script>alert(1)</script>", "$x^2$"
    labels = np.where(study["x"].to_numpy() > 0.5, formula, "<b>遺伝子\x01")
    genes = pl.col("gene") + "<img src=x onerror=alert(2)>"
    table = study.select(genes, "p", pl.Series(script, labels), pl.col("x").alias(formula))
    run = report(table, "--p", "p", "--covariates", f"{script},{formula}")
    page = visit(run)

    assert "<img src=x onerror=alert(2)>" in page.inner_text(".top")
    assert f"Discoveries along {script}" in page.locator("h3").all_inner_texts()
    assert script in page.inner_text("#methods")
    texts = {text for plot in run.plot_texts for text in plot}
    assert {script, formula, f"{formula}, spaced by rank", "<b>遺伝子\\x01"} <= texts

    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
