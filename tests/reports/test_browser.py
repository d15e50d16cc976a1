"""The page in Chromium, used as a reader would use it."""

import re
import shutil

import numpy as np
import pytest
import xarray as xr

from tests import made_run
from tests.made_crust import true_moho_km
from tests.made_run import STATION, TITLE
from tomodask.api.report import report
from tomodask.plotting.colours import WATER_COLOUR

pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")

OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
READOUT = re.compile(r"(-?[\d.]+)\D* at ([\d.]+)°([NS]) ([\d.]+)°([EW]), (-?[\d.]+) km depth")
ENDS = ("#start-longitude", "#start-latitude", "#end-longitude", "#end-latitude")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=OFFLINE)


@pytest.fixture
def visit(browser):
    """Opens a run's page. Any console message, error or request fails the test."""
    faults, pages = [], []

    def open_page(folder, width=1200, **options):
        url = (folder / "report.html").as_uri()
        page = browser.new_page(viewport={"width": width, "height": 1400}, offline=True, **options)
        page.set_default_timeout(120_000)
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: r.url.startswith((url, "data:")) or faults.append(r.url))
        page.goto(url)
        page.wait_for_selector("body[data-ready]")
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


def reading(page):
    value, latitude, north, longitude, east, depth = READOUT.search(
        page.inner_text("#readout")
    ).groups()
    signed = (
        float(latitude) * (1 if north == "N" else -1),
        float(longitude) * (1 if east == "E" else -1),
    )
    return value, float(depth), *signed


def assert_reads_the_file(page, folder, name):
    text, depth_km, latitude, longitude = reading(page)
    model = xr.load_dataset(folder / "model.nc")
    place = {"depth": depth_km, "latitude": latitude, "longitude": longitude % 360}
    value = float(model[name].sel(place, method="nearest", tolerance=6e-4))
    assert float(text) == float(f"{value:.{len(text.partition('.')[2])}f}")


def pixels(page, canvas):
    return page.locator(canvas).evaluate("canvas => canvas.toDataURL()")


def reddest(page, canvas):
    """The middle of a canvas's darkest reds, above its colour bar."""
    return page.locator(canvas).evaluate(
        """(canvas, foot) => {
        const {width, height} = canvas;
        const {data} = canvas.getContext("2d").getImageData(0, 0, width, height - foot);
        let [x, y, count] = [0, 0, 0];
        for (let i = 0; i < data.length / 4; i++) {
            const [r, g, b] = data.subarray(4 * i, 4 * i + 3);
            if (r <= b + 25 || r >= 130 || g >= 70) continue;
            [x, y, count] = [x + i % width, y + Math.floor(i / width), count + 1];
        }
        return {x: x / count, y: y / count};
        }""",
        60 if canvas == "#map" else 0,
    )


def go_to_depth(page, text):
    page.focus("#depth")
    page.keyboard.press("Home")
    for _ in range(int(page.get_attribute("#depth", "max"))):
        if page.inner_text("#depth-text") != text:
            page.keyboard.press("ArrowRight")
    assert page.inner_text("#depth-text") == text


def test_the_slow_body_is_red_where_it_lies_and_hovering_reads_the_file(visit, anywhere):
    run, west = anywhere
    page = visit(run.folder)
    longitude = (west + made_run.SLOW_EAST_DEG + 180) % 360 - 180
    truth = pytest.approx((8, made_run.SLOW_LATITUDE, longitude))
    page.uncheck("#show-events")
    page.uncheck("#show-stations")
    for end, value in zip(ENDS, (west + 0.1, 38.6, west + 1.3, 38.6), strict=True):
        page.fill(end, str(value))  # the section's red line, out of the way
        page.dispatch_event(end, "change")
    go_to_depth(page, "8 km")
    page.hover("#map", position=reddest(page, "#map"))
    assert reading(page)[0] == "-10.00"
    assert reading(page)[1:] == truth

    for end in ENDS[1::2]:
        page.fill(end, str(made_run.SLOW_LATITUDE))
        page.dispatch_event(end, "change")
    page.hover("#section", position=reddest(page, "#section"))
    assert reading(page)[1:] == truth
    for name in ("dvs", "vpvs", "vp", "vs", "dws_s"):
        page.select_option("#quantity", name)
        for canvas in ("#map", "#section"):
            page.hover(canvas, position={"x": 400, "y": 150})
            assert_reads_the_file(page, run.folder, name)


def test_mouse_and_keyboard_draw_sections_and_turn_the_view(visit, run):
    page = visit(run.folder)
    before = {canvas: pixels(page, canvas) for canvas in ("#map", "#section", "#solid")}
    ends = []
    for position, action in (
        ({"x": 150, "y": 60}, page.mouse.down),
        ({"x": 450, "y": 240}, page.mouse.up),
    ):
        page.hover("#map", position=position)
        ends += reading(page)[:1:-1]
        action()
    assert [float(page.input_value(end)) for end in ENDS] == pytest.approx(ends, abs=0.026)
    assert all(pixels(page, canvas) != picture for canvas, picture in before.items())

    page.focus("#fade")
    page.keyboard.press("Tab")
    for key in ("Enter", "Shift+ArrowLeft", "ArrowUp", "Enter"):
        page.keyboard.press(key)
    start_x, start_y, end_x, end_y = (float(page.input_value(end)) for end in ENDS)
    assert (end_x - start_x, end_y - start_y) == pytest.approx((-0.25, 0.04), abs=1e-3)
    assert_reads_the_file(page, run.folder, "dvp")
    page.keyboard.press("Tab")
    for key in ("ArrowRight", "Tab Space"):
        picture = pixels(page, "#solid")
        for each in key.split():
            page.keyboard.press(each)
        assert pixels(page, "#solid") != picture


def test_on_a_phone_it_fits_and_shows_names_and_assessments(visit, run):
    made_run.add_assessments(run)
    report(run)
    page = visit(run.folder, width=360, has_touch=True)
    assert page.inner_text("h1") == page.title() == f"Tomography: {TITLE}"
    assert STATION in page.locator("td").all_text_contents()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("img").evaluate_all("all => all.map(i => i.naturalWidth)") == [1500, 1500]

    page.select_option("#quantity", "vp_std")
    go_to_depth(page, "16 km")
    page.tap("#map", position={"x": 200, "y": 120})
    assert reading(page)[0] == "0.210"
    assert "not resolved" in page.inner_text("#readout")
    page.tap("#draw")
    for x in (100, 250):
        page.tap("#map", position={"x": x, "y": 100})
    assert page.input_value("#trace") == "own"


@pytest.mark.long
def test_an_inversions_own_page_reads_its_file(visit, finished):
    folder, _ = finished
    page = visit(folder)
    for name in ("vp", "dvs", "vpvs"):
        page.select_option("#quantity", name)
        for x, y in np.random.default_rng(0).uniform((200, 30), (480, 200), (5, 2)):
            for canvas in ("#map", "#section"):
                page.hover(canvas, position={"x": x, "y": y})
                assert_reads_the_file(page, folder, name)


@pytest.mark.long
def test_a_thinned_model_still_reads_the_file(visit, run, monkeypatch):
    monkeypatch.setattr("tomodask.reports.page.explorer.MOST_POINTS", 2000)
    report(run)
    page = visit(run.folder)
    assert "one in 2 points" in page.inner_text("#explorer")
    page.hover("#map", position={"x": 420, "y": 230})
    assert_reads_the_file(page, run.folder, "dvp")


def test_the_explorer_tells_air_from_sea_and_draws_the_moho(visit, crust_run):
    page = visit(crust_run.folder)
    page.select_option("#quantity", "vp")
    for level, word in (("0", "Air at"), ("1", "Water at"), ("3", "Vp 5.")):
        page.fill("#depth", level)
        page.press("#map", "ArrowLeft")
        assert page.inner_text("#readout").startswith(word)
    found = page.evaluate(
        """async () => {
          const content = await loaded;
          const [volume, trace] = [new Volume(content), new Trace([26.4, 38.3], [27.6, 38.3])];
          const picture = volume.section(content.explorer.fields.vp, true, trace, [-2, 4]);
          const column = picture.getContext("2d").getImageData(0, 0, 1, picture.height).data;
          const pixel = (row) => [...column.slice(4 * row, 4 * row + 4)];
          const moho = volume.along(content.explorer.moho[0], trace, [0, trace.length]);
          return [pixel(40), pixel(180), pixel(188), moho];
        }"""
    )
    air, sea, rock = (f"#{bytes(pixel).hex()}" for pixel in found[:3])  # the floor is at 2.6 km
    assert (air, sea) == ("#00000000", f"{WATER_COLOUR}ff")
    assert int(rock[1:3], 16) > int(rock[5:7], 16) + 50  # slow, so red
    assert found[3] == pytest.approx(true_moho_km(np.array([26.4, 27.6]), 38.3), abs=0.01)
