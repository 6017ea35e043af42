"""The page in headless Chromium, opened from a copy that has no other file beside it."""

import io
import os
import shlex
import shutil

import at
import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

import ringmoga
from reports import NAMES, TITLE
from variator.cli import main

webdriver = pytest.importorskip("selenium.webdriver")

FLAGS = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
FLAGS += " --disable-component-update --disable-sync --window-size=1200,900"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    driver = shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in [*FLAGS.split(), f"--user-data-dir={tmp_path_factory.mktemp('profile')}", *as_root]:
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture(scope="module")
def page(browser, written, tmp_path_factory):
    alone = tmp_path_factory.mktemp("alone") / "report.html"
    shutil.copy(written[0] / "report.html", alone)
    browser.get(alone.as_uri())
    return browser


def find(page, selector):
    return page.find_elements("css selector", selector)


def point_at(page, element):
    page.execute_script("arguments[0].scrollIntoView({block: 'center'})", element)
    return webdriver.ActionChains(page, duration=0).move_to_element(element)


def shown(page):
    """The one solution that the front shows."""
    (panel,) = find(page, ".solution:not([hidden])")
    assert panel.is_displayed()
    return panel


def shown_id(page):
    return int(shown(page).get_attribute("id").removeprefix("solution-"))


def lone_spot(page):
    """Of a solution other than the first, the spot that lies farthest from any other; and its row."""
    spots = find(page, "#figure-front-merit .spot")
    places = np.array([[spot.rect["x"], spot.rect["y"]] for spot in spots])
    gaps = np.sort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)[:, 1]
    row = 1 + int(gaps[1:].argmax())
    return spots[row], row


def test_it_needs_nothing_else_and_logs_no_error(page, written):
    widths = page.execute_script("return [...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(written[2]["figures"]) and all(widths)
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert page.get_log("browser") == []
    targets = "[...document.querySelectorAll('a[href^=\"#\"]')].map(link => !!document.querySelector(link.hash))"
    assert all(page.execute_script(f"return {targets}"))


def test_it_opens_with_the_verdict(page, written):
    data = written[2]
    assert [heading.text for heading in find(page, "h2")][:4] == [
        "Verdict",
        "Requirements and constraints",
        "Magnets",
        "Inputs",
    ]
    area, objectives, lifetime, loss = (card.text for card in find(page, ".card .value"))
    assert area == f"{1e6 * data['start']['aperture_area']:.1f} → {1e6 * data['aperture_area']:.1f} mm²"
    assert objectives == f"{sum(data['start']['objectives']):.3f} → {sum(data['objectives']):.3f}"
    assert lifetime.endswith(f"→ {data['lifetime_hours']['tracked']:.2f} h")
    assert (loss.strip() == "nothing") == all(row["verdict"] != "worse" for row in data["changes"])


def test_names_like_markup_stay_text(page):
    assert [cell.text for cell in find(page, "#strengths tbody th")][:2] == NAMES
    assert find(page, "h1")[0].text == TITLE and page.title.startswith(TITLE)
    assert "<i>my run" in find(page, "#inputs")[0].text
    assert not find(page, "b, i:not(.gauge i), img:not(.plot img)") and page.execute_script("return window.ran") is None


def test_pointing_shows_a_solution_and_a_click_keeps_it(page, run):
    (spot, row), heading = lone_spot(page), find(page, "#front h2")[0]
    assert shown_id(page) == run.front[0].id
    point_at(page, spot).perform()
    assert shown_id(page) == run.front[row].id
    assert len(find(page, ".spot.lit")) == 4  # in area and hours, and in each pair of objectives
    point_at(page, heading).perform()
    assert shown_id(page) == run.front[0].id
    point_at(page, spot).click().perform()
    point_at(page, heading).click().perform()
    assert shown_id(page) == run.front[row].id


def test_a_chosen_solution_has_its_aperture_its_strengths_and_a_command_that_works(page, run, tmp_path, monkeypatch):
    spot, row = lone_spot(page)
    point_at(page, spot).click().perform()
    solution, panel = run.front[row], shown(page)
    for name, value in solution.strengths.items():
        assert f"{name}\n{value:.6g} m⁻³".replace("\n-", "\n−") in panel.text

    def drawn_area(kind):
        points = find(panel, f"polygon.{kind}")[1].get_attribute("points")
        x, y = np.array([point.split(",") for point in points.split()], dtype=float).T
        return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1))

    own, start = (ringmoga.dynamic_aperture(run.problem, strengths=s, rays=7, turns=16).area for s in (solution, None))
    assert drawn_area("chosen") / drawn_area("start") == pytest.approx(own / start, rel=0.1, abs=0)

    monkeypatch.chdir(tmp_path)
    program, *arguments = shlex.split(find(panel, ".command")[0].text)
    assert program == "ringmoga" and CliRunner().invoke(main, arguments).exit_code == 0
    written, wanted = at.load_lattice(arguments[-1]), run.problem.lattice(solution)
    assert [e.PolynomB[2] for e in written["bf4"]] == [e.PolynomB[2] for e in wanted["bf4"]] != []


def test_the_keyboard_steps_through_the_front_by_rank(page, run):
    plot, keys, seen = find(page, "#front .plot")[0], webdriver.Keys, []
    for key in keys.HOME, keys.ARROW_LEFT, keys.ARROW_RIGHT, keys.END, keys.ARROW_RIGHT:
        plot.send_keys(key)
        seen.append(shown_id(page))
    find(page, "#choice")[0].send_keys(keys.ARROW_UP)
    assert [*seen, shown_id(page)] == [run.front[rank].id for rank in (0, 0, 1, -1, -1, -2)]


def test_the_spots_lie_on_the_drawn_points(page):
    spots = find(page, "#figure-front .spot")
    point_at(page, find(page, "#figure-front figcaption")[0]).perform()
    screen = Image.open(io.BytesIO(page.get_screenshot_as_png())).convert("RGB")
    centres = "arguments[0].map(spot => spot.getBoundingClientRect()).map(box => [box.x + 8, box.y + 8])"
    colours = [screen.getpixel((round(x), round(y))) for x, y in page.execute_script(f"return {centres}", spots)]
    # The white rim of the star and the start's cross may cover a few.
    assert sum(blue - red > 30 for red, _, blue in colours) >= 0.7 * len(spots)


def test_it_fits_a_narrow_window(page):
    page.set_window_size(500, 900)
    try:
        assert page.execute_script("const e = document.documentElement; return e.scrollWidth <= e.clientWidth")
    finally:
        page.set_window_size(1200, 900)
