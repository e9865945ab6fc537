from playwright.sync_api import expect

from app.streams import fleet
from tests.app.dashboard.test_pages import post, press
from tests.fleets import shared_fault
from tests.servers import eventually

MARKUP = "<img src=x onerror=alert(1)>"


def test_a_shared_fault_is_one_card_that_the_timeline_finds_and_one_button_accepts(api, visit, monkeypatch):
    # The service then reuses its reading, which must not hide what the viewer does.
    monkeypatch.setattr(fleet, "FEW", 0)
    monkeypatch.setattr(fleet, "SECONDS_REUSED", 3_600)
    shared_fault(api, [f"{MARKUP}{number}" for number in range(4)], {"zone": MARKUP})
    page = visit(api)
    cards = page.locator(".groups > li")
    expect(cards).to_contain_text(["4 streams changed within 60 seconds", "lone"])
    expect(cards.first).to_contain_text(f"In commonzone={MARKUP}Moved first{MARKUP}0")
    expect(page.locator(".streams .good")).to_have_count(0)
    bars = page.get_by_role("group", name="Incidents over time")
    bars.get_by_role("button").first.press("End")
    page.keyboard.press("Enter")
    expect(cards).to_contain_text(["lone"])
    expect(cards).to_have_count(1)
    expect(bars).to_be_focused()
    page.go_back()
    page.get_by_text("All 4 incidents").click()
    expect(cards.first.locator(".incident")).to_have_count(4)
    expect(page.locator("main img")).to_have_count(0)
    page.set_viewport_size({"width": 360, "height": 700})
    eventually(lambda: page.evaluate("document.documentElement.scrollWidth") == 360)
    press(page, "Acknowledge all")
    expect(cards.first).to_contain_text("4 acknowledged")
    press(page, "Accept all…")
    press(page, "Accept")
    expect(cards.first).to_contain_text("4 now normal")
    press(page, "Hour")
    expect(cards).to_have_count(1)


def test_constant_streams_are_folded_but_found_and_the_cap_is_told(start_service, visit):
    api = start_service(max_streams=3)
    for name, values in {"still_a": [1] * 60, "still_b": [1] * 60, "young": [1]}.items():
        post(api, name, values)
    api.post("/v1/observations", json=[{"stream": MARKUP, "value": 1}])
    page = visit(api)
    expect(page.get_by_role("alert")).to_contain_text("The limit of 3 streams is reached")
    expect(page.get_by_text("1 refusal so far")).to_contain_text(MARKUP)
    names = page.locator(".streams a")
    expect(names).to_have_text(["young"])
    page.get_by_text("2 constant streams").click()
    expect(names).to_have_text(["young", "still_a", "still_b"])
    page.get_by_text("2 constant streams").click()
    page.get_by_label("Search by name").fill("_b")
    expect(names).to_have_text(["still_b"])


def test_a_cut_is_told_and_older_incidents_can_be_reached(api, visit, monkeypatch):
    monkeypatch.setattr(fleet, "MOST_READ", 1)
    monkeypatch.setattr(fleet, "MOST_OLDER_ACTIVE", 1)
    shared_fault(api, ["oldest", "older"], {})
    page = visit(api)
    expect(page.get_by_text("Only 2 incidents are shown at once")).to_be_visible()
    expect(oldest := page.locator(".groups").get_by_role("link", name="oldest")).to_have_count(0)
    press(page, "Show older")
    expect(oldest.first).to_be_visible()


def test_a_webhook_is_given_grouping_and_a_budget_and_shows_its_grouped_message(start_service, receive, visit):
    def grouping():
        [hook] = api.get("/v1/webhooks").json()["items"]
        return hook["group_by"], hook["group_wait"], hook["false_alarm_every"]

    api = start_service(webhook_allow_private=True)
    page = visit(api, "/alerts")
    press(page, "New webhook…")
    page.get_by_label("Format").select_option("slack")
    expect(page.get_by_label("Messages")).to_have_value("together")
    page.get_by_label("Address").fill(receive().url)
    page.get_by_label("Messages").select_option("labels")
    page.get_by_label("Labels to split by").fill("zone, job")
    page.get_by_label("False alarms").select_option(label="About one every week")
    press(page, "Create")
    expect(page.get_by_text("share zone, job, after 30 seconds. About one false message every week.")).to_be_visible()
    assert grouping() == (["zone", "job"], 30, 604_800)
    api.patch(f"/v1/webhooks/{api.get('/v1/webhooks').json()['items'][0]['id']}", json={"group_wait": 1})
    page.reload()
    press(page, "Grouping…")
    page.get_by_label("False alarms").select_option("")
    press(page, "Save")
    expect(page.get_by_text("Changed.", exact=True)).to_be_visible()
    assert grouping() == (["zone", "job"], 1, None)
    steps = [{"stream": name, "value": value, "labels": {"zone": "b"}} for name in "ab" for value in [1] * 60 + [9]]
    api.post("/v1/observations", json=steps).raise_for_status()
    page.get_by_text("Messages and attempts").click()
    expect(page.get_by_text("Group of 2 streams: opened")).to_be_visible()


def test_a_prometheus_name_is_shown_as_its_metric_only_if_its_labels_say_the_rest(api, visit):
    names = ['up{job="db"}', 'up{job="db",shard="2"}']
    api.post("/v1/observations", json=[{"stream": name, "value": 1, "labels": {"job": "db"}} for name in names])
    page = visit(api)
    expect(page.locator(".streams a")).to_have_text([names[1], "up"])
    page.get_by_role("link", name=names[0], exact=True).click()
    expect(page.locator("h1 .name")).to_have_text(names[0])
