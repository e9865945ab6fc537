"""A threshold that is added to a constant stream, which has no monitor in memory, and then moved and removed."""

from tests.app.alerts.steps import incidents, path
from tests.app.streams.derived.steps import send
from tests.app.streams.steps import alarms, shown


def test_a_dormant_stream_heeds_its_threshold_on_any_replica_and_keeps_its_history(start_service):
    first, second = start_service(), start_service(cache_megabytes=0)

    def repeat_under(threshold):
        first.put(path("s"), json={"threshold": threshold}).raise_for_status()
        for api in (second, first, second):
            send(api, "s", [5], [60 * shown(api, "s")["count"]])
        return [(one["threshold"], one["resolution"]) for one in incidents(second)]

    send(first, "s", [5] * 300, range(0, 18_000, 60))
    assert repeat_under(None) == []
    assert shown(second, "s")["condition"] == "flat"
    assert repeat_under({"above": 9, "within": "1d"}) == []
    assert shown(second, "s")["forecast"]["probability"] < 0.01
    assert repeat_under({"above": 4}) == [(4, None)]
    assert repeat_under({"below": 6}) == [(4, "reconfigured"), (6, None)]
    assert repeat_under(None) == [(4, "reconfigured"), (6, "reconfigured")]
    assert ([alarm["index"] for alarm in alarms(first)], shown(first, "s")["count"]) == (
        [306, 309],
        315,
    )
    assert (shown(second, "s")["condition"], shown(second, "s").get("forecast")) == ("flat", None)
