"""The page in headless Chromium, opened from a copy that has no other file beside it."""

import io
import os
import shutil

import pytest
from PIL import Image

from reports import NAMES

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


def tips(page):
    return [tip.text for tip in find(page, ".tip:not([hidden])") if tip.is_displayed()]


def test_it_needs_nothing_else_and_logs_no_error(page, written):
    widths = page.execute_script("return [...document.images].map(image => image.naturalWidth)")
    assert len(widths) == len(written[2]["figures"]) and all(widths)
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert page.get_log("browser") == []
    targets = "[...document.querySelectorAll('a[href^=\"#\"]')].map(link => !!document.querySelector(link.hash))"
    assert all(page.execute_script(f"return {targets}"))


def test_it_opens_with_the_verdict(page, written):
    data = written[2]
    assert [heading.text for heading in find(page, "h2")][:4] == ["Verdict", "The front", "Convergence", "Shortlist"]
    area, objectives, lifetime = (card.text for card in find(page, ".card .value"))
    assert area == f"{1e6 * data['start']['aperture_area']:.1f} → {1e6 * data['aperture_area']:.1f} mm²"
    assert objectives == f"{sum(data['start']['objectives']):.3f} → {sum(data['objectives']):.3f}"
    assert lifetime.endswith(f"→ {data['lifetime_hours']['tracked']:.2f} h")


def test_names_like_markup_stay_text(page):
    assert [cell.text for cell in find(page, "#strengths tbody th")][:2] == NAMES
    assert "<i>my run" in find(page, "h1")[0].text
    assert not find(page, "b, h1 i, code i, img:not(.plot img)") and page.execute_script("return window.ran") is None


def test_a_point_of_the_front_shows_its_strengths_on_hover(page, run):
    solution, spots = run.front[-1], find(page, f".spot[data-row='{len(run.front) - 1}']")
    assert len(spots) == 3 and not tips(page)
    shown = []
    for spot in spots:  # in one panel or another, a neighbour may lie on top
        point_at(page, spot).perform()
        shown += tips(page)
    assert len(shown) == 3 and len(find(page, ".spot.lit")) == 3
    text = next(tip for tip in shown if tip.startswith(f"Solution {solution.id} "))
    for name, value in solution.strengths.items():
        assert f"{name}\n{value:.6g} m⁻³".replace("\n-", "\n−") in text
    point_at(page, find(page, "#front h2")[0]).perform()
    assert not tips(page)


def test_a_click_holds_the_strengths_until_the_next(page):
    point_at(page, find(page, ".spot")[0]).click().perform()
    heading = find(page, "#front h2")[0]
    point_at(page, heading).perform()
    assert len(tips(page)) == 1
    point_at(page, heading).click().perform()
    assert not tips(page)


def test_the_spots_lie_on_the_drawn_points(page):
    spots = find(page, ".spot")
    point_at(page, find(page, "#front figcaption")[0]).perform()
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
