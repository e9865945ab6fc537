"""A counter that reads 0 once and comes back was not reset."""

from itertools import pairwise

import numpy as np
import pytest

from app.formats.counters import Basis, Guess
from app.streams.behaviour import judged
from tests.app.streams.steps import alarms, chart, scraped, shown
from tests.series import noise

# It grows by about 1, and in the end by 3.
METER = 21_560 + np.cumsum(1 + 0.1 * noise(440) + 2 * (np.arange(440) >= 400))
# The last, the first and a middle sample of a minute.
GLITCHES = [262, 303, 341]
MISREAD = np.where(np.isin(np.arange(440), GLITCHES), 0, METER)


def send(api, metric, values, singly_near):
    """In batches that end at each of these positions, and just after."""
    cuts = [0, *(at + after for at in singly_near for after in (0, 1, 2)), len(values)]
    for start, end in pairwise(cuts):
        scraped(api, metric, values[start:end], start=start)
        yield shown(api, metric)["config"]["transform"]


@pytest.mark.parametrize("options", [{}, {"interval": "15s"}, {"interval": "1m"}])
@pytest.mark.parametrize("singly_near", [[], GLITCHES])
def test_it_is_not_booked_as_use_and_a_later_rise_alarms(start_service, options, singly_near):
    api = start_service(cache_megabytes=0)
    api.post("/v1/rules", json={"match": "*", "config": options})
    assert set(send(api, "use_total", MISREAD, singly_near)) == {"counter"}
    first = alarms(api)[0]
    assert (first["direction"], first["change_time"][:15]) == ("up", "1970-01-01T01:4")
    assert max(alarm["value"] for alarm in alarms(api)) < 15
    if options:
        assert min(np.diff(chart(api, "use_total")["values"])) > 0


@pytest.mark.parametrize("options", [{}, {"interval": "1m"}])
@pytest.mark.parametrize("singly_near", [[], GLITCHES])
def test_it_makes_no_counter_of_a_gauge(api, options, singly_near):
    api.post("/v1/rules", json={"match": "*", "config": options})
    assert set(send(api, "used", MISREAD, singly_near)) == {"none"}
    assert shown(api, "used")["transform_guessed_by"] == "name"


@pytest.mark.parametrize("options", [{}, {"interval": "1m"}])
@pytest.mark.parametrize("after", [0, 1])
def test_a_restart_from_exactly_zero_still_shows_a_counter_and_raises_no_alarm(start_service, options, after):
    api = start_service(cache_megabytes=0)
    api.post("/v1/rules", json={"match": "*", "config": options})
    assert list(send(api, "served", [*METER[:302], 0, after, after + 1], [302])) == ["none"] * 2 + ["counter"] * 2
    # Staying at 0 is an increase of nothing, which is news.
    assert [alarm for alarm in alarms(api) if after or alarm["index"] != 303] == []


def test_an_idle_counter_outlasts_its_glitches_but_a_switch_is_a_gauge():
    counter = Guess(True, Basis.NAME)
    for every, is_counter in ((40, True), (2, False)):
        values = np.where(np.arange(1_001) % every == 1, 0.0, 7.0)
        assert judged(counter, values, np.arange(len(values))).is_counter == is_counter
