import json
import re
from pathlib import Path

import pytest

import monitors
from app.cli.examples import simulated_examples
from tests.servers import eventually

README = Path(__file__).parents[3] / "README.md"
HOUR, WEEK = 3_600, 7 * 86_400


def assert_has_all_that_is_shown(reply, shown):
    """An ellipsis stands for fields that are left out, or for the rest of a text."""
    if isinstance(shown, dict):
        for name, value in shown.items():
            assert_has_all_that_is_shown(reply[name], value)
    elif isinstance(shown, list):
        for pair in zip(reply, shown, strict=True):
            assert_has_all_that_is_shown(*pair)
    elif isinstance(shown, str) and shown.endswith("…"):
        assert reply.startswith(shown[:-1])
    else:
        assert reply == shown


def test_the_demo_prints_its_alarms_and_after_a_restart_answers_as_the_readme_shows(launch, tmp_path):
    demo = launch("demo", "--data-dir", tmp_path / "data")
    printed = demo.log.read_text()
    assert all(words in printed for words in ("2011-09-06", "jumped down from 1.201", "European Central Bank"))
    assert demo.client.get("/v1/streams/eur_chf").json()["count"] == 2_050
    active = demo.client.get("/v1/incidents", params={"status": "active"}).json()["items"]
    assert [one["labels"]["zone"] for one in active if one["stream"].startswith("response_ms")] == ["b"] * 4
    assert demo.client.get("/v1/streams/disk_used_percent").json()["condition"] == "nearing"
    eventually(lambda: demo.client.get("/v1/streams/pressure_spread").json()["condition"] == "changed")
    assert not [one for one in active if one["stream"] in ("pressure_main", "pressure_spare")]
    demo.process.terminate()
    assert demo.process.wait(60) == 0

    demo = launch("demo", "--data-dir", tmp_path / "data")
    route, body, shown = re.search(r"curl localhost:8000(\S+) -d '(.*?)'\n(.*?)```", README.read_text(), re.S).groups()
    reply = demo.client.post(route, content=body).json()
    assert_has_all_that_is_shown(reply, json.loads(re.sub(r",\s+…", "", shown)))
    assert demo.client.get("/v1/streams/site_visits").json()["skipped"] == {}


@pytest.mark.parametrize("now", range(1_800_000_000, 1_800_000_000 + WEEK, 29 * HOUR))
def test_whenever_the_demo_starts_its_outage_is_the_one_alarm_of_the_last_weeks(now):
    [traffic] = [example for example in simulated_examples(now) if example.title == "site_visits"]
    assert now - HOUR <= traffic.moments[-1] < now
    alarms = monitors.replay(traffic.values["site_visits"], times=traffic.moments).alarms
    [outage] = [alarm for alarm in alarms if alarm.time > now - 3 * WEEK]
    assert (outage.direction, outage.time % (24 * HOUR)) == ("down", 12 * HOUR)
