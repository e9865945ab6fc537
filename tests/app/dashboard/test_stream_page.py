"""A stream's page, in a browser whose zone is not UTC."""

import re
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.series import noise, walk
from tests.servers import eventually

KEY = "a-long-master-key-for-tests"
MARKUP = "<img src=x onerror=alert(1)>"
MONDAY = 1_767_571_200  # 2026-01-05 00:00 UTC
TITLES = {
    "local_linear": "Drift",
    "sigma_filter": "Sudden step",
    "dickey_fuller": "Pull to a level",
    "kpss": "Settling down",
}
# Where an incident's shade starts and ends, as shares of the width. Nothing else in the plot's top row is red.
SHADED = """plot => {
  const canvas = plot.querySelector("canvas"), area = plot.querySelector(".u-over");
  const row = canvas.getContext("2d").getImageData(area.offsetLeft, area.offsetTop + 2, area.offsetWidth, 1).data;
  const red = Array.from({length: area.offsetWidth}, (_, x) => row[4 * x + 3] > 0 && row[4 * x] > 2 * row[4 * x + 2]);
  return [red.indexOf(true) / red.length, (red.lastIndexOf(true) + 1) / red.length];
}"""


@pytest.fixture
def browser_zone():
    return "Asia/Kolkata"


def post(api, name, values, first=0, step=60):
    rows = [{"time": MONDAY + step * at, "value": float(value)} for at, value in enumerate(values, first)]
    return api.post(f"/v1/streams/{quote(name, safe='')}/observations", json=rows).raise_for_status().json()


def outage(length=300, start=200, end=300):
    return 100 + noise(length) - 60 * np.isin(np.arange(length), range(start, end))


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def poll_now(page):
    page.evaluate("dispatchEvent(new Event('walkwatch:changed'))")


def fact(page, name):
    return page.locator(".facts div").filter(has_text=name).first


def test_an_incident_is_shaded_and_measured_until_it_recovers(api, visit):
    values = outage(400)
    post(api, "s", values[:250])
    page = visit(api, "/streams/s")
    plot = page.locator(".plot").first
    expect(plot).to_have_attribute("aria-label", re.compile("250 values.* expected range, 1 incident shaded"))
    expect(fact(page, "Latest")).to_contain_text(re.compile(rf"{values[249]:.4g}expected (99|100).* \(\u2212\d\d%\)"))
    expect(fact(page, "Worst")).to_contain_text(f"{values[200:250].min():.4g}")
    expect(fact(page, "By chance alone")).to_contain_text(re.compile(r"once in \d+ (years|months|days)"))
    expect(page.locator("main .good")).to_have_count(0)
    eventually(lambda: plot.evaluate(SHADED) == pytest.approx([200 / 250, 1], abs=0.01))

    post(api, "s", values[250:], first=250)
    poll_now(page)
    expect(page.get_by_label("Past incidents")).to_contain_text("Recovered")
    expect(page.locator("h1 .good")).to_contain_text("Watching")
    # A canvas is drawn a moment after the text about it.
    shade = [pytest.approx(200 / 400, abs=0.01), pytest.approx(310.5 / 400, abs=11.5 / 400)]
    eventually(lambda: plot.evaluate(SHADED) == shade)
    press(page, "Show")
    expect(page.get_by_role("group", name="Zoom")).not_to_have_attribute("data-range", "all")


def test_a_change_in_the_seventh_digit_can_be_read_and_accepted_by_keyboard(api, visit):
    post(api, "s", 1_000 + (outage(250) - 100) / 1e4)
    page = visit(api, "/streams/s")
    expect(fact(page, "Latest")).to_contain_text("999.99")
    page.get_by_role("button", name="Accept as normal").press("Enter")
    expect(page.get_by_label("Past incidents")).to_contain_text(re.compile("New normal.*accepted as normal"))
    assert [incident["outcome"] for incident in api.get("/v1/incidents").json()["items"]] == ["new_normal"]


def test_the_four_charts_say_where_they_stand_and_follow_the_values(api, visit):
    values = walk(420)
    post(api, "s", values[:20])
    page = visit(api, "/streams/s")
    expect(page.locator(".statistic .badge").first).to_contain_text("Warming up")
    # The second batch is short enough to be joined to the rows that the page has.
    for first, last in ((20, 400), (400, 420)):
        post(api, "s", values[first:last], first=first)
        poll_now(page)
        expect(page.get_by_role("img", name=f"{last} values")).to_be_visible()
    charts = api.get("/v1/streams/s/chart").json()["charts"]
    assert set(charts) == set(TITLES)
    expect(readout := page.locator(".readout").first).to_contain_text(latest := "2026-01-05 12:29:00")
    page.locator(".u-over").first.hover(position={"x": 900, "y": 50})
    expect(readout).not_to_contain_text(latest)
    time = readout.inner_text()[:19]
    for name, title in TITLES.items():
        panel, share = page.locator(".statistic").filter(has_text=name), charts[name][-1]
        expect(panel).to_contain_text("Looks for")
        expect(panel.locator(".badge")).to_contain_text("Idle" if share is None else f": {int(100 * share)}%")
        expect(panel.get_by_role("img", name=title)).to_be_visible()
        expect(panel.locator(".readout")).to_contain_text(time)


def test_a_counter_shows_its_increases_and_no_spike_after_a_failed_reading(api, visit):
    api.put("/v1/streams/s", json={"transform": "counter"})
    readings = 1e6 + np.cumsum(np.round(500 + 10 * noise(103)))
    post(api, "s", readings[:101])
    page = visit(api, "/streams/s")
    expect(readout := page.locator(".readout").first).to_contain_text(
        re.compile(rf"increase {readings[100] - readings[99]:.0f}, expected (49|50)\d")
    )
    post(api, "s", [0, readings[102]], first=101)
    poll_now(page)
    expect(page.get_by_role("img", name="103 values")).to_be_visible()
    expect(readout).to_contain_text("increase \N{EN DASH}")


def test_settings_are_previewed_and_saved_without_losing_anything(api, visit):
    others = {"transform": "log", "timezone": "Europe/Zurich", "warmup": 40, "labels": {"team": MARKUP}}
    api.put("/v1/streams/s", json=others).raise_for_status()
    values = 100 + noise(600)
    values[[200, 350, 500]] += [40, -40, -12]
    assert [alarm["index"] for alarm in post(api, "s", values)["alarms"]] == [200, 350, 500]
    page = visit(api, "/streams/s", tolerating="422")
    page.get_by_label("Direction").select_option("down")
    page.get_by_label("Smallest change").fill("20%")
    for label, wrong, button, words, right in (
        ("One false alarm in", MARKUP, "Save", "is not a duration", "30d"),
        ("One false alarm in", "30", "Save", "Give it a unit", "30d"),
        ("Smallest change", "-1", "Preview", "a percentage", "20%"),
    ):
        (field := page.get_by_label(label)).fill(wrong)
        press(page, button)
        expect(field).to_have_accessible_description(re.compile(words))
        expect(field).to_be_focused()
        expect(page.locator("main img")).to_have_count(0)
        field.fill(right)
    press(page, "Preview")
    expect(page.get_by_text("1 would stay, 2 would go, 0 would be new")).to_be_visible()
    expect(page.get_by_role("listitem").filter(has_text="Stays")).to_contain_text("2026-01-05 11:20:00")

    # Someone else changes another setting while the form is open.
    others["expect_every"] = 86_400
    before = api.put("/v1/streams/s", json=others).json()
    page.get_by_text("More settings").click()
    poll_now(page)
    expect(page.get_by_label("All settings")).to_have_value(re.compile("expect_every"))
    press(page, "Save")
    expect(page.get_by_text("if they go down and come to at least 20%")).to_be_visible()
    expect(page.get_by_label("One false alarm in")).to_have_value("30d")
    after = api.get("/v1/streams/s").json()
    assert (after["created"], after["count"]) == (before["created"], 600)
    wanted = others | {"side": "down", "min_change": "20%", "false_alarm_every": 30 * 86_400}
    assert {name: after["config"][name] for name in wanted} == wanted

    page.get_by_label("One false alarm in").fill("")
    press(page, "Save")
    expect(page.get_by_label("One false alarm in")).to_have_attribute("placeholder", "10,000 observations")


def test_saving_leaves_a_guessed_transform_a_guess(api, visit):
    api.post("/api/v2/write", content="requests total=5").raise_for_status()
    [name] = [stream["name"] for stream in api.get("/v1/streams").json()["items"]]
    before = api.get(f"/v1/streams/{name}").json()
    assert before["transform_guessed_by"]
    page = visit(api, f"/streams/{name}")
    page.get_by_label("Direction").select_option("up")
    press(page, "Save")
    expect(page.get_by_text("if they go up")).to_be_visible()
    after = api.get(f"/v1/streams/{name}").json()
    assert after["transform_guessed_by"] == before["transform_guessed_by"]
    assert after["config"]["transform"] == before["config"]["transform"]


def test_a_read_key_may_preview_and_a_long_name_fits_a_phone(start_service, visit):
    api, name = start_service(api_key=KEY), f'{"node_network_" * 8}{{device="{MARKUP}",id="{"0f" * 60}"}}'
    api.headers["Authorization"] = f"Bearer {KEY}"
    post(api, name, outage(250))
    page = visit(api, f"/streams/{quote(name, safe='')}")
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_label("Key", exact=True).fill(api.post("/v1/keys", json={"scopes": ["read"]}).json()["key"])
    page.keyboard.press("Enter")
    page.get_by_label("Direction").select_option("up")
    press(page, "Preview")
    expect(page.get_by_text("1 would go")).to_be_visible()
    expect(page.locator("h1 .name")).to_have_text(name)
    expect(page.locator("main img")).to_have_count(0)
    offered = set(page.locator("main button:not(.zoom *, .segments *)").all_text_contents())
    assert offered == {"Export CSV", "Show", "Preview", "Discard changes"}
    eventually(lambda: page.evaluate("document.documentElement.scrollWidth") == 360)


def test_times_are_the_viewer_s_until_utc_is_chosen_which_is_remembered(api, visit):
    hours = np.arange(24 * 6)
    values = 100 + 30 * np.sin(hours * np.pi / 12) + noise(len(hours))
    values[-1] -= 60
    assert "usual at 23:00" in post(api, "s", values, step=3_600)["alarms"][-1]["message"]
    page = visit(api, "/alerts")
    page.add_init_script(
        """const draw = CanvasRenderingContext2D.prototype.fillText;
        window.drawn = [];
        CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
          drawn.push([text, x]);
          draw.call(this, text, x, y);
        };"""
    )
    page.goto(f"{api.base_url}/streams/s")

    def check(last, zone):
        expect(page.locator(".readout").first).to_contain_text(last)
        expect(page.get_by_label("Open incidents")).to_contain_text(f"usual at {last[-5:]}")
        expect(page.get_by_label("Open incidents")).to_contain_text(f"{last}:00 {zone}")
        return page.wait_for_function("drawn.findLast(([text]) => text === '8 Jan')?.[1]").json_value()

    local_midnight = check("2026-01-11 04:30", "GMT+5:30")
    page.evaluate("drawn.length = 0")
    page.get_by_label("Time zone").select_option("UTC")
    utc_midnight, width = check("2026-01-10 23:00", "UTC"), page.locator(".u-over").first.bounding_box()["width"]
    assert (utc_midnight - local_midnight) / width * hours[-1] == pytest.approx(5.5, abs=0.3)
    page.reload()
    check("2026-01-10 23:00", "UTC")
    page.get_by_label("Time zone").select_option(label="Local")
    said = page.evaluate("import('/static/times.js').then(({inZone}) => inZone('Since 2026-01-10 23:00:00 UTC.'))")
    assert said == "Since 2026-01-11 04:30:00 GMT+5:30."


def test_a_long_range_shows_rollups_where_rows_have_gone_with_their_incidents(start_service, visit):
    api, day = start_service(history=300), 144
    post(api, "s", outage(20 * day, start=5 * day, end=5 * day + 36), step=600)
    page = visit(api, "/streams/s")
    plot = page.locator(".plot").first
    expect(page.get_by_label("Past incidents")).to_contain_text("None in the 300 observations shown")

    press(page, "5 weeks")
    expect(plot).to_have_attribute("aria-label", "430 hours as least, mean and most, 300 values, 1 incident shaded")
    eventually(lambda: plot.evaluate(SHADED) == pytest.approx([5 / 20, 5.3 / 20], abs=0.01))
    press(page, "Show")
    expect(page.get_by_role("group", name="Zoom")).not_to_have_attribute("data-range", "all")
    page.locator(".u-over").hover()
    expect(page.locator(".readout")).to_contain_text(re.compile(r"mean (39|40)\S* \(3\S+ to 4\S+\) of 6 values"))

    press(page, "1 week")
    page.reload()
    expect(plot).to_have_attribute("aria-label", "118 hours as least, mean and most, 300 values")
    # More rows than are kept, so that the page's rollups no longer join them.
    post(api, "s", 100 + noise(3 * day), first=20 * day, step=600)
    poll_now(page)
    expect(page.locator(".readout")).to_contain_text("2026-01-28 05:20:00")
    expect(plot).to_have_attribute("aria-label", re.compile("^118 hours"))
    press(page, "Recent")
    expect(page.locator(".statistic")).to_have_count(5)


def test_a_long_range_of_times_that_repeat_is_all_rollups(api, visit):
    api.post("/v1/streams/s/observations", json=[1, 2, 6])
    page = visit(api, "/streams/s?range=1d")
    expect(page.locator(".readout").first).to_contain_text("mean 3 (1 to 6) of 3 values")
