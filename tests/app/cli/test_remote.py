import json
import subprocess
import sys

import pytest

from app.cli.demo import EUR_CHF
from tests.app.formats.files.test_samples import SAMPLES
from tests.series import essentials, with_jump
from tests.servers import free_port, run_command


@pytest.fixture
def remote(walkwatch, api):
    return lambda *arguments: walkwatch(*arguments, "--url", api.base_url)


def test_a_pushed_file_has_the_alarms_of_a_scan_and_counts_once(remote, walkwatch):
    options = (EUR_CHF, "--transform", "log", "--json")
    [pushed], [again] = (json.loads(remote("push", *options).out)["streams"] for _ in range(2))
    assert essentials(pushed["alarms"]) == essentials(json.loads(walkwatch("scan", *options).out)["alarms"])
    assert (pushed["stream"], pushed["accepted"], again["accepted"], again["already_there"]) == (
        EUR_CHF.stem,
        2050,
        0,
        2050,
    )
    [anew] = json.loads(remote("push", EUR_CHF, "--reset", "--json").out)["streams"]
    assert essentials(anew["alarms"]) == essentials(pushed["alarms"])
    assert "2,050" in remote("streams").out
    assert "2015-01-15" in remote("alarms").out
    assert len(remote("export", EUR_CHF.stem).out.splitlines()) == 2051


def test_a_stream_with_an_open_incident_is_listed_as_changed_with_its_time(remote, api):
    timed = [{"time": 3_600 * at, "value": value} for at, value in enumerate(with_jump(100, 80))]
    api.post("/v1/streams/s/observations", json=timed)
    row = remote("streams").out.splitlines()[-1]
    assert row.split()[:2] == ["s", "changed"]
    assert "1970-01-04 08:00:00: The value rose" in row


def test_a_long_table_becomes_labelled_streams(remote, api, tmp_path):
    (path := tmp_path / "t.csv").write_text("time,host,cpu,mem\n1,a,1,2\n1,b,3,4\n2,a,5,6\n2,b,7,8\n")
    assert remote("push", path, "--prefix", "lab_").status == 0
    first, *others = api.get("/v1/streams").json()["items"]
    assert (first["name"], first["labels"], first["count"], len(others)) == ('lab_cpu{host="a"}', {"host": "a"}, 2, 3)


def test_parquet_and_nested_json_reach_the_service(remote, api):
    flow, gauges = SAMPLES / "flow.parquet", SAMPLES / "gauge_nested.json"
    assert [remote("push", path).status for path in (flow, gauges)] == [0, 0]
    headers = {"Content-Type": "application/vnd.apache.parquet"}
    assert api.post("/v1/streams/posted/observations", content=flow.read_bytes(), headers=headers).is_success
    counts = {one["name"]: one["count"] for one in api.get("/v1/streams").json()["items"]}
    assert counts == {"flow": 100, "posted": 100, "North Creek": 60, "South Creek": 60}
    assert api.post("/v1/read", content=flow.read_bytes()[:-50]).status_code == 400
    assert "'value.timeSeries.values.value'" in api.post("/v1/read?json_path=x", content=gauges.read_bytes()).text


def test_standard_input_is_a_file(api):
    result = run_command("push", "-", "--stream", "s", "--url", api.base_url, stdin="1\n2\n")
    assert (result.returncode, api.get("/v1/streams/s").json()["count"]) == (0, 2)


def test_follow_prints_past_alarms_and_then_new_ones(api):
    api.post("/v1/streams/before/observations", json=with_jump())
    command = [sys.executable, "-m", "app", "alarms", "--follow", "--url", str(api.base_url)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as following:
        try:
            assert "before" in following.stdout.readline()
            api.post("/v1/streams/after/observations", json=with_jump())
            assert "after" in following.stdout.readline()
        finally:
            following.kill()


def test_a_service_that_is_not_there_is_named(walkwatch, monkeypatch):
    monkeypatch.setattr("app.cli.remote._PATIENCE", 0)
    result = walkwatch("streams", "--url", url := f"http://127.0.0.1:{free_port()}")
    assert result.status == 2
    assert f"no answer from {url}" in result.err
