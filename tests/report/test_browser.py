"""report.html as a browser shows it."""

import csv
import json
import re
import shutil

import pytest
from commands import run

import equicenter as ec

HOSTILE = [
    "=1+1",
    "<script>document.title='broken'</script>",
    '"><img src=x onerror="document.title=\'broken\'">',
    "[bold]",
    "$x$",
    "{{7*7}}&amp;" + "w" * 150,
]
# These keep the browser's own updates and lookups off the network.
QUIET = ["background-networking", "component-update", "sync", "quic", "gpu"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed.")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("There is no Chromium on PATH.")
    with playwright.sync_playwright() as driver:
        flags = [f"--disable-{feature}" for feature in QUIET]
        yield driver.chromium.launch(executable_path=path, args=flags)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A geographic run with every part of the report, whose labels and IDs are all hostile."""
    folder = tmp_path_factory.mktemp("report")
    town = ec.instances.town(240)
    with (folder / "people.csv").open("w", newline="") as file:
        rows = [
            [f"{HOSTILE[i % 6]}{i}", 50 + y / 111, x / 71, HOSTILE[int(x + 20) % 6]]
            for i, (x, y) in enumerate(town.points)
        ]
        csv.writer(file).writerows([["id", "lat", "lon", "band"], *rows])
    outcome = run(
        *("solve", folder / "people.csv", "-k", 5, "--id", "id", "--group", "band", "--gap", 0.03),
        *("--keep", "=1+10", "--baseline", "[bold]3,$x$4", "--unit", "<b>km</b>", "--tradeoff"),
        *("--out", folder / "plan"),
    )
    assert outcome.status == 0, outcome.err
    assert "Warning" not in outcome.err
    return folder / "plan"


@pytest.fixture
def page(browser, folder):
    # The page's own policy would hide a request or script that it should not contain at all.
    context = browser.new_context(bypass_csp=True, offline=True)
    page, trouble = context.new_page(), []
    address = (folder / "report.html").as_uri()
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda request: request.url == address or trouble.append(request.url))
    page.goto(address)
    yield page
    context.close()
    assert trouble == []


def reads_as(text, value):
    """Whether the text starts with the value, to within its last digit."""
    digits = re.match(r"[\d,.]+", text)[0].replace(",", "")
    return abs(float(digits) - value) < 10 ** -len(digits.partition(".")[2])


def test_the_verdict_comes_first_and_every_picture_loads(page):
    assert page.locator("main > *").first.get_attribute("id") == "verdict"
    widths = page.eval_on_selector_all("img", "all => all.map(img => img.naturalWidth)")
    assert len(widths) == 6  # Three maps, the bars, the trade-off and the history.
    assert all(widths)


def test_the_page_keeps_its_own_policy(browser, folder):
    page, messages = browser.new_page(offline=True), []
    page.on("console", lambda message: messages.append(message.text))
    page.goto((folder / "report.html").as_uri())
    page.close()
    assert messages == []


def test_figures_equal_result_json(page, folder):
    stored = json.loads((folder / "result.json").read_text())
    shown = page.eval_on_selector_all(
        "data",
        """all => all.map(e => [e.dataset.field, e.value, e.textContent,
                                e.closest('[data-group]')?.dataset.group])""",
    )
    assert {"cost", "lower_bound", "gap", "worst_group"} < {field for field, *_ in shown}
    assert [text for field, _, text, _ in shown if field == "centers"] == stored["centers"]
    assert {group for *_, group in shown if group} == stored["group_costs"].keys()
    for field, value, text, group in shown:
        expected = stored[field][group] if group else stored[field]
        if isinstance(expected, float):
            assert float(value) == expected
            assert reads_as(text, 100 * expected if field == "gap" else expected), (field, text)
        elif field != "centers":
            assert text == str(expected)


def test_the_comparison_equals_result_json(page, folder):
    stored = json.loads((folder / "result.json").read_text())["comparison"]
    rows = page.eval_on_selector_all(
        "[data-plan]",
        """all => all.map(row => [row.dataset.plan, row.parentNode.dataset.group,
                                  [...row.querySelectorAll('td')].map(td => td.textContent)])""",
    )
    assert len(rows) == 3 * (len(HOSTILE) + 1)
    for plan, group, cells in rows:
        figures = stored[plan]["groups"][group] if group else stored[plan]["everyone"]
        expected = [figures[name] for name in ("mean", "p90", "longest")]
        if plan != "fair":
            expected += [100 * figures["better_off"], 100 * figures["worse_off"]]
        for text, value in zip(filter(None, cells), expected, strict=True):
            assert value >= 99.5 if text == ">99%" else reads_as(text, value), (plan, group, text)


def test_hostile_labels_stay_text(page):
    text = page.inner_text("main")
    assert all(label in text for label in [*HOSTILE, "<b>km</b>"])
    assert page.locator("script, b, [onerror]").count() == 0
    assert page.title() == "A fair plan for 5 sites"


@pytest.mark.parametrize(("width", "media"), [(360, "screen"), (1280, "screen"), (690, "print")])
def test_nothing_runs_off_the_side(page, width, media):
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(media=media)
    assert page.evaluate("document.documentElement.scrollWidth") == width
