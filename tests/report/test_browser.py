"""The page as headless Chromium shows it."""

import itertools
import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from tests.known_fits import known_fit, labelled_fit, table_law

NAMES = "chromium", "chromium-browser", "google-chrome"
CHROMIUM = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
pytestmark = [
    pytest.mark.heavy,
    pytest.mark.skipif(
        CHROMIUM is None, reason="needs Chromium on PATH, or its path in the variable CHROMIUM"
    ),
]

STATES = ["<b>", "$x$", "雨", "שלום", "&amp;", "</svg><i>", "می\u200cرود", "晴\u3000曇"]
COVARIATE, LEVELS = "<u>доза", ("<s>", '"$1$"')
IDS = tuple(f"<em>{number}" for number in range(6))
TITLE = "</title><script>document.title = 1</script>"

BOXES = """svg => [svg, ...svg.querySelectorAll("text")].map(element => {
    const {left, top, right, bottom} = element.getBoundingClientRect();
    return [element.textContent, left, top, right, bottom];
})"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield (browser := playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET))
        browser.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Open a fit's page offline. It must load nothing else, and give no complaint."""
    context, events = browser.new_context(offline=True), []
    page, path = context.new_page(), tmp_path / "page.html"
    page.on("request", lambda x: x.url.startswith("data:") or events.append(x.url))
    page.on("console", lambda message: events.append(message.text))

    def opened(fit, **options):
        fit.report(path, **options)
        page.goto(path.as_uri())
        assert events == [path.as_uri()]
        page.evaluate("document.querySelectorAll('details').forEach(fold => fold.open = true)")
        return page

    yield opened
    context.close()


def test_labels_stay_text(opened):
    fit = labelled_fit(STATES, COVARIATE, LEVELS, ids=IDS)
    page = opened(fit, title=TITLE)
    assert (page.title(), page.inner_text("h1")) == (TITLE, TITLE)
    assert page.locator("b, i, u, s, em, script").count() == 0
    in_tables, in_pictures = (set(page.locator(x).all_text_contents()) for x in ("bdi", "svg text"))
    assert in_tables >= {*STATES, COVARIATE, *IDS}
    assert in_pictures >= {*STATES, COVARIATE, *(f"{level} (3)" for level in LEVELS)}

    page.set_content(fit._repr_html_())
    assert page.locator("u").count() == 0
    assert COVARIATE in page.locator("bdi").all_text_contents()


def many_lags():
    rng = np.random.default_rng(0)
    table = rng.dirichlet([1, 1], (2, 2))
    chains = [
        [table_law([0, 40 * rng.integers(1, 10)], table) for _ in range(50)] for _ in range(4)
    ]
    return known_fit(rng.integers(2, size=600), range(1, 401), chains, prior="adaptive")


FITS = {
    "17 states": lambda: labelled_fit(range(100, 117), stuck=True),
    "400 lags": many_lags,
    "long labels": lambda: labelled_fit(
        [x * 60 for x in "nm雨"], "c" * 60, ("d" * 60, "e"), stuck=True
    ),
}


@pytest.mark.parametrize("name", FITS)
def test_nothing_overlaps_or_is_cut_off(opened, name):
    page = opened(FITS[name]())
    for width in 1200, 360:
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.locator("svg").count() >= 5
    for svg in page.locator("svg").all():
        (_, left, top, right, bottom), *boxes = svg.evaluate(BOXES)
        # A text's box includes the space between lines, which is about two pixels on each side.
        boxes = [(text, a + 2, b + 2, c - 2, d - 2) for text, a, b, c, d in boxes]
        assert [
            x for x, a, b, c, d in boxes if a < left or b < top or c > right or d > bottom
        ] == []
        assert [
            (one[0], other[0])
            for one, other in itertools.combinations(boxes, 2)
            if one[1] < other[3] and other[1] < one[3] and one[2] < other[4] and other[2] < one[4]
        ] == []
