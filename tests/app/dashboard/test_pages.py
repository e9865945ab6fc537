from urllib.parse import quote

from playwright.sync_api import expect

from app.alerts.destinations import DESTINATIONS
from app.alerts.destinations.base import DestinationInfo
from tests.proxies import LossyProxy
from tests.series import eur_chf, noise, with_jump
from tests.servers import client_of, eventually

KEY = "a-long-master-key-for-tests"


def post(api, name, values):
    return api.post(f"/v1/streams/{quote(name, safe='')}/observations", json=list(values)).raise_for_status().json()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def test_a_jump_appears_without_a_reload_and_can_be_acknowledged_by_keyboard(api, visit):
    page = visit(api)
    expect(page.get_by_text(f"curl {api.base_url}/v1/streams/my_first/observations")).to_be_visible()
    post(api, "s", with_jump()[:20])
    expect(page.get_by_text("31 to go")).to_be_visible()
    (search := page.get_by_label("Search by name")).press("s")
    post(api, "s", with_jump()[20:])
    expect(page.get_by_text("The value rose to")).to_be_visible()
    expect(search).to_be_focused()
    page.get_by_role("button", name="Acknowledge").press("Enter")
    expect(page.locator(".incident")).to_contain_text("Acknowledged")
    assert api.get("/v1/incidents").json()["items"][0]["status"] == "acknowledged"
    page.get_by_label("Status", exact=True).select_option("flat")
    expect(page.get_by_text("No stream fits")).to_be_visible()


def test_a_name_is_text_and_its_page_keeps_its_zoom_and_acts_on_it(api, visit):
    name = "<img src=x onerror=alert(1)>/{a}"
    post(api, name, with_jump()[:70])
    page = visit(api, tolerating="404")
    page.get_by_role("link", name=name).click()
    expect(page.locator("h1 .name")).to_have_text(name)
    expect(page.locator("main img")).to_have_count(0)
    press(page, "Zoom in")
    expect(zoom := page.get_by_role("group", name="Zoom")).not_to_have_attribute("data-range", "all")
    zoomed = zoom.get_attribute("data-range")
    post(api, name, with_jump()[70:])
    expect(page.get_by_role("img", name="120 values with 1 alarm marked, over their expected range")).to_be_visible()
    expected = api.get(f"/v1/stream/chart?name={quote(name)}").json()["expected"][-1]
    expect(page.locator(".readout").first).to_contain_text(f"expected {expected:.4g} (")
    expect(zoom).to_have_attribute("data-range", zoomed)
    assert [url.partition("limit=")[2] for url in page.requested if "/v1/" in url and "/chart" in url] == ["", "70"]
    press(page, "Silence…")
    press(page, "Silence")
    expect(page.get_by_text("silence ends in")).to_be_visible()
    press(page, "Resolve")
    expect(page.get_by_label("Past incidents")).to_contain_text("(by hand)")
    expect(page.get_by_label("Open incidents")).to_have_count(0)
    press(page, "Reset…")
    press(page, "Reset")
    expect(page.get_by_text("No observations yet")).to_be_visible()
    press(page, "Delete…")
    press(page, "Delete")
    expect(page.get_by_text("No streams yet")).to_be_visible()
    assert not [url for url in page.requested if url.endswith("/x")]


def test_settings_are_tried_on_the_history_or_a_file_and_applied(api, visit):
    api.put("/v1/streams/fx", json={"transform": "log"})
    before = post(api, "fx", rows := eur_chf())["alarms"]
    config = {"transform": "log", "profile": "random_walk"}
    after = api.post("/v1/replay", json={"config": config, "values": [row["value"] for row in rows]}).json()["alarms"]
    page = visit(api, "/streams/fx", tolerating="409")
    plot = page.locator(".u-over").first
    plot.drag_to(plot, source_position={"x": 200, "y": 50}, target_position={"x": 400, "y": 50}, steps=3)
    expect(page.get_by_role("group", name="Zoom")).not_to_have_attribute("data-range", "all")
    page.set_viewport_size({"width": 360, "height": 700})
    page.get_by_text("More settings").click()
    page.get_by_label("Profile").select_option("random_walk")
    press(page, "Preview")
    expect(page.get_by_text(f"{len(after)} alarms instead of {len(before)}")).to_be_visible()
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("must start again")
    assert api.get("/v1/streams/fx").json()["config"]["profile"] == "auto"
    press(page, "Save and start again…")
    press(page, "Start again")
    expect(page.get_by_role("img", name="The statistic of kpss")).to_be_visible()
    assert len(api.get("/v1/streams/fx/chart").json()["alarms"]) == len(after)
    eventually(lambda: page.evaluate("document.documentElement.scrollWidth") == 360)
    dropped = page.evaluate_handle(
        "text => { const data = new DataTransfer(); data.items.add(new File([text], 'a.csv')); return data; }",
        "\n".join(map(str, 100 + noise(70))),
    )
    page.dispatch_event("#settings", "drop", {"dataTransfer": dropped})
    expect(page.get_by_text("a.csv: 70 values")).to_be_visible()
    press(page, "Preview")
    expect(page.get_by_role("img", name="70 values")).to_have_count(2)


def test_it_asks_for_a_key_and_offers_only_what_the_key_allows(start_service, visit):
    api = start_service(api_key=KEY)
    api.headers["Authorization"] = f"Bearer {KEY}"
    post(api, "s", with_jump())
    page = visit(api)
    for key, words in (
        ("wrong", "not known"),
        (api.post("/v1/keys", json={"scopes": ["read"]}).json()["key"], "rose to"),
    ):
        page.get_by_label("Key", exact=True).fill(key)
        page.keyboard.press("Enter")
        expect(page.get_by_text(words)).to_be_visible()
    expect(page.get_by_role("button", name="Acknowledge")).to_have_count(0)
    page.get_by_role("link", name="Alerts").click()
    expect(page.get_by_text("Only an admin key")).to_be_visible()


def test_it_says_when_the_service_is_lost_and_recovers_and_rests_while_hidden(api, visit):
    post(api, "first", [1])
    proxy = LossyProxy(api.base_url.port)
    page = visit(client_of(f"http://127.0.0.1:{proxy.port}"), tolerating="net::ERR_")
    expect(page.get_by_role("link", name="first")).to_be_visible()
    proxy.replies_to_lose = 10**6
    expect(page.get_by_role("alert")).to_contain_text("unreachable")
    expect(page.get_by_role("link", name="first")).to_be_visible()
    banner = page.get_by_role("alert").element_handle()
    page.wait_for_timeout(2_500)
    assert banner.evaluate("element => element.isConnected")
    post(api, "second", [1])
    proxy.replies_to_lose = 0
    expect(page.get_by_role("link", name="second")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)
    page.evaluate("Object.defineProperty(document, 'hidden', {value: true, configurable: true})")

    def misses_a_poll():
        asked = len(page.requested)
        page.wait_for_timeout(2_500)
        return len(page.requested) == asked

    # A poll that is under way still makes its remaining requests.
    eventually(misses_a_poll)
    with page.expect_response(lambda reply: reply.status == 304):
        page.evaluate("delete document.hidden; document.dispatchEvent(new Event('visibilitychange'))")
    page.close()
    proxy.stop()


def test_a_webhook_is_tested_and_a_dead_letter_sent_again(start_service, receive, visit):
    api, receiver = start_service(webhook_allow_private=True, webhook_attempts=1), receive(lambda _: 500)
    hook = api.post("/v1/webhooks", json={"url": receiver.url}).json()["id"]
    post(api, "s", with_jump())
    page = visit(api, "/alerts")
    page.get_by_text("Messages and attempts").click()
    expect(page.get_by_text("HTTP 500")).to_be_visible()
    receiver.answer = lambda _: 200
    press(page, "Send again")
    eventually(lambda: api.get(f"/v1/webhooks/{hook}/deliveries?status=delivered").json()["items"])
    press(page, "Send a test")
    expect(page.get_by_text("The test was delivered")).to_be_visible()


def test_the_api_s_page_works_offline(api, visit):
    expect(visit(api, "/docs").get_by_text("/v1/replay", exact=True)).to_be_visible()


def test_the_form_offers_whatever_destinations_the_api_lists(start_service, receive, visit, monkeypatch):
    info = DestinationInfo(
        name="slack", title="<b>Pager</b>", address_hint="Where the pager listens.", needs_secret=True
    )
    monkeypatch.setattr(DESTINATIONS["slack"], "info", info)
    api, receiver = start_service(webhook_allow_private=True), receive()
    page = visit(api, "/alerts")
    for title, hint, secrets in ((info.title, info.address_hint, 1), ("Alertmanager", "Its base address", 0)):
        press(page, "New webhook…")
        page.get_by_label("Format").select_option(label=title)
        expect(page.get_by_text(hint)).to_be_visible()
        page.get_by_label("Address").fill(receiver.url)
        press(page, "Create")
        expect(page.get_by_text(f"{title} to http://127.0.0.1")).to_be_visible()
        expect(page.get_by_text("Its signing secret")).to_have_count(secrets)
    assert {hook["format"] for hook in api.get("/v1/webhooks").json()["items"]} == {"slack", "alertmanager"}


def test_a_chart_of_an_unknown_kind_is_shown_from_what_the_api_says(api, visit):
    def renamed(route):
        reply = route.fetch()
        route.fulfill(response=reply, body=reply.text().replace("sigma_filter", "novel").replace('"jump"', '"twist"'))

    api.put("/v1/streams/s", json={"detectors": [{"kind": "sigma_filter"}]}).raise_for_status()
    [alarm, *_] = post(api, "s", with_jump())["alarms"]
    page = visit(api, "/alerts")
    page.route("**/v1/streams/s**", renamed)
    page.goto(f"{api.base_url}/streams/s")
    expect(page.get_by_role("img", name="The statistic of novel")).to_be_visible()
    [description] = api.get("/v1/streams/s").json()["descriptions"].values()
    expect(page.get_by_text(description["sentence"])).to_be_visible()
    page.get_by_text("on the plot").click()
    expect(page.get_by_role("listitem").filter(has_text="Found by novel").last).to_contain_text(alarm["message"])
    page.unroute_all(behavior="ignoreErrors")
