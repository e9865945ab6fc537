"""A threshold and a derived stream, from their forms to their plots."""

import re

import numpy as np
from playwright.sync_api import expect

from tests.app.dashboard.test_stream_page import MARKUP, poll_now, post, press
from tests.series import noise, walk
from tests.servers import eventually

# Whether the right fifth of the plot, which lies after the data, has both the fan's purple and the line's red.
AHEAD = """plot => {
  const context = plot.querySelector("canvas").getContext("2d"), area = plot.querySelector(".u-over");
  const width = area.offsetWidth / 5;
  const {data} = context.getImageData(area.offsetLeft + 4 * width, area.offsetTop, width, area.offsetHeight);
  const has = (fits) => data.some((_, at) => at % 4 === 0 && fits(...data.subarray(at, at + 3)));
  return has((r, g, b) => b > r + 40 && r > g + 40) && has((r, g, b) => r > g + 100 && r > b + 100);
}"""


def test_a_threshold_is_set_drawn_reached_and_removed(api, visit):
    values = 60 + 0.1 * np.arange(300) + 0.1 * noise(300)
    post(api, "disk", values[:200])
    page = visit(api, "/streams/disk")
    plot, forecast = page.locator(".plot").first, page.get_by_role("region", name="Forecast")
    page.get_by_label("Threshold", exact=True).select_option("above")
    page.get_by_label("Value", exact=True).press_sequentially("85.50")
    page.get_by_label("Warn ahead by").fill("2")
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("Give it a unit")
    page.get_by_label("Warn ahead by").fill("2h")
    page.get_by_label("At a chance of").select_option("80%")
    press(page, "Save")
    expect(forecast).to_contain_text(re.compile(r"will probably reach 85.5 in about 5\d minutes"))
    saved = api.get("/v1/streams/disk").json()["config"]["threshold"]
    assert saved == {"above": 85.5, "below": None, "within": 7_200, "probability": 0.8}
    expect(plot).to_have_attribute("aria-label", re.compile("a threshold at 85.5 and the forecast"))
    eventually(lambda: plot.evaluate(AHEAD))
    plot.hover(position={"x": 0.9 * plot.bounding_box()["width"], "y": 100})
    expect(page.locator(".readout").first).to_contain_text("forecast")

    post(api, "disk", values[200:], first=200)
    poll_now(page)
    incidents = page.get_by_label("Open incidents")
    expect(incidents).to_contain_text(re.compile(r"Reached its threshold.*Warned .* reached 5\d minutes later", re.S))
    expect(incidents.get_by_role("button")).to_have_text(["Show", "Acknowledge", "Resolve"])
    page.get_by_label("Threshold", exact=True).select_option("None")
    press(page, "Save")
    expect(forecast).to_have_count(0)
    expect(plot).not_to_have_attribute("aria-label", re.compile("threshold"))


def test_a_derived_stream_is_created_and_shows_its_sources(api, visit):
    common = walk(200)
    post(api, MARKUP, 2 * common + 0.01 * noise(400)[200:])
    post(api, "spare", common)
    page = visit(api, "/", tolerating="404")
    press(page, "Derive…")
    for label, text in {"First stream": MARKUP, "Second stream": "spare", "Name of the new stream": "spare"}.items():
        page.get_by_label(label).fill(text)
    press(page, "Create")
    expect(page.get_by_role("alert")).to_contain_text("has that name already")
    page.get_by_label("Name of the new stream").fill("gap")
    press(page, "Create")
    expect(page.locator(".relation")).to_have_text(
        re.compile(rf"{re.escape(MARKUP)} \u2212 (2|1\.99\d|2\.00\d) . spare,")
    )
    sources = page.get_by_role("group", name="Sources")
    expect(sources.get_by_role("link")).to_have_text([MARKUP, "spare"])
    expect(sources.get_by_role("img", name="200 values")).to_have_count(2)

    api.delete("/v1/streams/spare").raise_for_status()
    poll_now(page)
    expect(sources).to_contain_text("Deleted")
    expect(sources.get_by_role("link")).to_have_text([MARKUP])
    expect(page.locator(".note")).to_contain_text("has been deleted")
