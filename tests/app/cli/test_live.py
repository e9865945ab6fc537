from itertools import islice

import monitors
from app.cli import live


def test_a_live_stream_alarms_within_the_first_minute_and_not_before():
    seconds = list(islice(live.values_by_second(), live.PAST + 60))
    times = range(1_700_000_000, 1_700_000_000 + len(seconds))
    results = [monitors.replay([values[name] for values in seconds], times=times) for name in seconds[0]]
    alarms = [alarm for result in results for alarm in result.alarms]
    assert [alarm.index - live.PAST for alarm in alarms] == [live.FIRST_CHANGE]
