"""The charts compute what a release's did, and the monitors that it saved open and go on."""

import base64

import pytest

import monitors
from tests.released.allowances import assert_finds_the_jump, autos_in, made_anew, stored_standing, without
from tests.released.library import results, standing, track
from tests.released.recordings import each, load
from tests.released.replies import assert_holds


def assert_goes_on(monitor, case):
    autos = autos_in(case["standing"]["config"])
    found = results(monitor.extend(case["values"][case["stored"] :]))
    assert_holds(made_anew(without(autos, case["further"]), autos), without(autos, found))
    assert_finds_the_jump(found["alarms"], autos, case["jump"])
    assert monitor.count == len(case["values"])


@pytest.mark.parametrize(("release", "name"), each("monitors"))
def test_a_fresh_monitor_gives_the_same_tracks_and_alarms(release, name):
    case = load(release, "monitors")[name]
    monitor, autos = monitors.Monitor(case["config"]), autos_in(case["standing"]["config"])
    found = results(monitor.extend(case["values"][: case["stored"]]))
    assert_holds(made_anew(without(autos, case["past"]), autos), without(autos, found))
    assert_goes_on(monitor, case)


@pytest.mark.parametrize(("release", "name"), each("monitors"))
@pytest.mark.parametrize("saved_again", [False, True], ids=["as_saved", "saved_again"])
def test_a_saved_monitor_opens_and_goes_on(release, name, saved_again):
    case = load(release, "monitors")[name]
    monitor = monitors.Monitor.from_bytes(base64.b64decode(case["bytes"]))
    assert monitor.carried_over == (release == "0.1.0" and bool(autos_in(case["standing"]["config"])))
    assert monitor.status != "alarm" or not monitor.carried_over
    if saved_again:
        monitor = monitors.Monitor.from_bytes(monitor.to_bytes())
    assert_holds(stored_standing(case["standing"]), standing(monitor))
    assert_goes_on(monitor, case)


@pytest.mark.parametrize(("release", "kind"), each("derivers"))
def test_a_saved_deriver_opens_and_goes_on(release, kind):
    case, derive = load(release, "derivers")[kind], monitors.Derive(kind=kind, of=["first", "second"])
    deriver = monitors.Deriver(derive, tuple(case["counters"]), base64.b64decode(case["bytes"]))
    assert_holds(case["values"], track(deriver.take(*case["further"])))
