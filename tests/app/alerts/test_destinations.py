import re
import shutil
import subprocess
import time
from functools import partial

import pytest

from app import times
from app.alerts.destinations import DESTINATIONS
from tests.app.alerts.steps import go_quiet, hook, jump_together, open_incident
from tests.servers import client_of, eventually, free_port

NAME = '<!channel> & "x"'


def test_every_destination_is_listed_documented_and_delivered_to(api, receive, stand_in):
    listed = api.get("/v1/webhooks/formats").json()["items"]
    documented = api.get("/openapi.json").json()["components"]["schemas"]["WebhookStanding"]["properties"]["format"]
    assert [one["name"] for one in listed] == documented["enum"] == list(DESTINATIONS)
    assert all(one["title"] and one["address_hint"] for one in listed)
    refusal = api.post("/v1/webhooks", json={"url": receive().url, "format": "unknown"})
    assert refusal.status_code == 422
    assert all(name in refusal.json()["detail"] for name in DESTINATIONS)
    services = [stand_in(name) for name in DESTINATIONS]
    hooks = [service.hook(api, group_wait=0) for service in services]
    open_incident(api, "größe")
    go_quiet(api, "größe")
    for webhook, service in zip(hooks, services, strict=True):
        opened, resolved = eventually(lambda s=service: s.shown[1:] and s.shown[:2])
        assert ("größe" in opened, "größe" in resolved, opened != resolved) == (True, True, True)
        assert api.post(f"/v1/webhooks/{webhook['id']}/test").json()["ok"]
        assert any("This is a test" in text for text in service.shown)


def test_every_destination_is_delivered_a_group(api, stand_in):
    services = [stand_in(name) for name in DESTINATIONS]
    for service in services:
        service.hook(api, group_by=[], group_wait=0.5)
    jump_together(api, names := ["queue_depth", "disk_use"])
    for service in services:
        eventually(lambda s=service: all(name in "".join(s.shown) for name in names))


def test_a_name_arrives_as_plain_text_in_each_format(api, receive):
    receivers = {kind: receive() for kind in ("standard", "slack", "alertmanager")}
    for kind, receiver in receivers.items():
        hook(api, receiver, format=kind, group_wait=0)
    open_incident(api, NAME, labels={"1 odd-name": NAME})
    standard, slack, [alert] = (receiver.wait_for(1)[0].json for receiver in receivers.values())
    assert standard["data"]["stream"] == alert["labels"]["stream"] == alert["labels"]["_1_odd_name"] == NAME
    assert slack["text"].startswith('Alarm on &lt;!channel&gt; &amp; "x": The value jumped up')
    assert "<" not in slack["text"]
    assert all(
        text.startswith(f"{NAME}: The value") for text in (standard["data"]["summary"], *alert["annotations"].values())
    )
    assert slack["text"].endswith(standard["data"]["url"])


def test_slack_gets_one_message_a_second(api, receive):
    hook(api, receiver := receive(), format="slack", group_by=None)
    # Not from the first message, which may be late.
    began = time.monotonic()
    for name in "abc":
        open_incident(api, name)
    assert receiver.wait_for(3)[2].time - began > 1.95


@pytest.fixture
def alertmanager(tmp_path, request):
    prefix = getattr(request, "param", "")
    program = shutil.which("prometheus-alertmanager") or shutil.which("alertmanager")
    if not program:
        pytest.skip("Alertmanager is not installed; on Debian: apt-get install prometheus-alertmanager")
    (tmp_path / "config.yml").write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
    address = f"127.0.0.1:{free_port()}"
    options = [f"--config.file={tmp_path}/config.yml", f"--storage.path={tmp_path}", "--cluster.listen-address="]
    options.append(f"--web.route-prefix={prefix or '/'}")
    with subprocess.Popen([program, *options, f"--web.listen-address={address}"], stderr=subprocess.DEVNULL) as server:
        try:
            client = client_of(f"http://{address}{prefix}")
            eventually(lambda: client.get("/-/ready").is_success)
            yield client
        finally:
            server.kill()


def test_alertmanager_shows_an_incident_firing_for_as_long_as_it_is_open(start_alerting, alertmanager):
    api = start_alerting(alertmanager_resend_seconds=0.5)
    api.post("/v1/webhooks", json={"url": str(alertmanager.base_url), "format": "alertmanager"}).raise_for_status()

    def firing(beyond=0):
        return [alert for alert in alertmanager.get("/api/v2/alerts").json() if times.parse(alert["endsAt"]) > beyond]

    incident = open_incident(api, NAME)
    [alert] = eventually(firing)
    assert alert["labels"] == {"alertname": "WalkwatchChange", "stream": NAME, "incident": incident}
    # A second reminder, and not only a first.
    for _ in range(2):
        [alert] = eventually(partial(firing, beyond=times.parse(alert["endsAt"])))
    go_quiet(api, NAME)
    # It would also stop firing for want of reminders.
    resolutions = r'alertmanager_alerts_received_total\{status="resolved",version="v2"} [1-9]'
    eventually(lambda: re.search(resolutions, alertmanager.get("/metrics").text) and not firing())


@pytest.mark.parametrize("alertmanager", ["/ops/alerts"], indirect=True)
def test_alertmanager_under_a_prefix_gets_each_stream_s_alert_with_all_its_labels(start_alerting, alertmanager):
    api, base = start_alerting(), str(alertmanager.base_url).rstrip("/")
    own = {"stream": "stdout", "incident": "none", "alertname": "Load", "a.b": "1", "a_b": "2", "walkwatch_stream": "3"}
    ends = {"bare": "", "slash": "/", "version": "/api/v2", "full": "/api/v2/alerts", "query": "?tenant=a"}
    expected = []
    for name, end in ends.items():
        webhook = {"url": base + end, "format": "alertmanager", "match": {"stream": name}}
        api.post("/v1/webhooks", json=webhook).raise_for_status()
        expected.append(
            {"alertname": "WalkwatchChange", "exported_alertname": "Load", "stream": "stdout", "incident": "none"}
            | {"a_b": "2", "a_b_": "1", "walkwatch_stream": "3", "walkwatch_stream_": name}
            | {"walkwatch_incident": open_incident(api, name, labels=own)}
        )
    eventually(lambda: len(alertmanager.get("/api/v2/alerts").json()) == len(ends))
    assert all(alert["labels"] in expected for alert in alertmanager.get("/api/v2/alerts").json())
