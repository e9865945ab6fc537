import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from app import times
from app.errors import Invalid
from app.streams.admission import Admitted
from app.streams.intervals import even_steps
from app.streams.options import Options
from app.streams.rules import read_rules_file
from tests.app.api.test_senders import RECIPES
from tests.series import noise
from tests.servers import eventually


def send(api, name, **labels):
    return api.post("/v1/observations", json=[{"stream": name, "value": 1, "labels": labels}]).json()


def config(api, name):
    return api.get(f"/v1/streams/{name}").json()["config"]


def test_the_first_rule_that_fits_decides_on_every_replica(start_service):
    api, other = start_service(), start_service()
    send(other, "old")
    first = api.post("/v1/rules", json={"match": {"labels": {"env": "p*"}}, "config": {"profile": "stationary"}}).json()
    api.post("/v1/rules", json={"match": "*", "drop": True})
    assert send(other, "a_total", env="prod")["accepted"] == send(other, "old")["accepted"] == 1
    assert [config(api, "a_total")[key] for key in ("profile", "transform")] == ["stationary", "counter"]
    assert "drops" in send(other, "b", env="test")["skipped"][0]["reason"]
    assert api.post("/v1/streams/b/observations", json=[1]).json()["accepted"] == 0
    api.put(f"/v1/rules/{first['id']}", json={"match": "*", "config": {"transform": "none"}})
    send(other, "b_total")
    assert config(api, "b_total")["transform"] == "none"
    api.delete(f"/v1/rules/{first['id']}")
    assert [rule["drop"] for rule in api.get("/v1/rules").json()["items"]] == [True]


def test_a_series_keeps_its_labels_through_a_new_config(api):
    send(api, "s", host="a")
    reply = api.put("/v1/streams/s?reset=true", json={"labels": {"team": "db"}})
    assert reply.json()["labels"] == {"host": "a", "team": "db"}


def test_a_rule_can_expect_data(api):
    api.post("/v1/rules", json={"match": "*", "config": {"expect_every": "50ms"}})
    send(api, "s")
    assert eventually(lambda: api.get("/v1/incidents").json()["items"])[0]["kind"] == "no_data"


def test_the_rules_file_in_the_docs_works(start_service, tmp_path):
    (path := tmp_path / "rules.yml").write_text(re.search(r"```yaml\n(rules:.*?)```", RECIPES, re.DOTALL)[1])
    api = start_service(rules_file=path)
    names = ["go_threads", "cpu_idle", "net_bytes_sent", "worker_count", 'visits{src_country="de"}']
    assert [send(api, name, env="prod")["accepted"] for name in names] == [0, 1, 1, 1, 1]
    assert config(api, "cpu_idle")["interval"] == 60
    assert [config(api, name)["transform"] for name in names[2:]] == ["counter", "none", "none"]
    assert api.delete("/v1/rules/file_1").status_code == 409
    path.write_text('[{"match": "*", "config": {"intervall": 1}}]')
    with pytest.raises(Invalid, match=r"rule 1.*did you mean 'interval'"):
        read_rules_file(path)


@pytest.mark.parametrize(
    ("aggregate", "steps"),
    [("mean", [3, 7]), ("last", [2, 7]), ("min", [1, 7]), ("max", [6, 7]), ("sum", [9, 0, 7]), ("count", [3, 0, 1])],
)
def test_an_interval_is_one_step_whichever_replica_gets_its_samples(start_service, aggregate, steps):
    replicas = start_service(), start_service()
    replicas[0].put("/v1/streams/s", json={"interval": "1m", "aggregate": aggregate})
    for at, (time, value) in enumerate([(60, 1), (70, 6), (119, 2), (200, 7), (240, 9)]):
        assert (
            replicas[at % 2].post("/v1/streams/s/observations", json={"time": time, "value": value}).json()["accepted"]
        )
    chart = replicas[0].get("/v1/streams/s/chart").json()
    assert (chart["values"], chart["times"][-1]) == (steps, "1970-01-01T00:03:00Z")
    assert replicas[0].put("/v1/streams/s", json={"interval": "2m", "aggregate": aggregate}).status_code == 409


def test_missed_scrapes_and_a_reset_of_a_counter_raise_no_alarm(api):
    api.put("/v1/streams/s", json={"transform": "counter", "interval": "1m"})
    totals = (100 + noise(2_000)).cumsum()
    totals[1_500:] -= totals[1_499]
    samples = [{"time": 15 * at, "value": total} for at, total in enumerate(totals) if not 900 < at < 1_000]
    reply = api.post("/v1/streams/s/observations", json=samples).json()
    assert (reply["alarms"], reply["detectors"]["auto"]["status"]) == ([], "watching")


@given(
    st.dictionaries(st.integers(0, 500), st.floats(0, 100)),
    st.integers(0, 20),
    st.sampled_from(["mean", "sum", "increase"]),
)
def test_steps_do_not_depend_on_how_samples_are_batched(samples, cut, aggregate):
    def fold(pairs, bucket):
        admitted = Admitted([value for _, value in pairs], [at * times.SECOND for at, _ in pairs], [], 0)
        return even_steps(admitted, bucket, Options(interval=30, aggregate=aggregate), "none", 1_000)

    pairs = sorted(samples.items())
    (whole, end), (first, between) = fold(pairs, None), fold(pairs[:cut], None)
    second, same_end = fold(pairs[cut:], between)
    assert (first.values + second.values, first.times + second.times, same_end) == (whole.values, whole.times, end)
