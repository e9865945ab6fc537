"""What may differ from a recording, and why. All else must be as it was."""

import re

from tests.released.replies import ANYTHING, NUMBER, TEXT, TIME, Like, exactly, near, relaxed

_RANDOM_ID = re.compile(r"\d{16}-\d|^(whsec|ww|wh|rule|key|sil|msg)_")
# The data's times are whole seconds, so these are the service's clock.
_CLOCK = re.compile(r"T\d\d:\d\d:\d\d\.\d+Z$")
_SENTENCES = ("message", "summary", "detail", "reason", "text", "annotations", "descriptions")
_OPAQUE = ("next", "etag", "webhook-timestamp", "webhook-signature")
# History may keep statistics only as finely as a plot shows them.
_PLOTTED = 1e-3
_PAST_ITS_WARM_UP = Like("past its warm-up", lambda status: status in ("watching", "alarm"))


def _any_wording(recorded):
    return TEXT if isinstance(recorded, str) else recorded


def _any_id_or_clock(recorded):
    if isinstance(recorded, str):
        return TEXT if _RANDOM_ID.search(recorded) else TIME if _CLOCK.search(recorded) else recorded
    return recorded


def _any_number(recorded):
    return NUMBER if NUMBER.fits(recorded) else recorded


def _as_plotted(recorded):
    return near(recorded, _PLOTTED) if isinstance(recorded, float) else recorded


def autos_in(config):
    return [detector["id"] for detector in config["detectors"] if detector["kind"] == "auto"]


def made_anew(recorded, autos=("auto",)):
    """For what is made at each run. Ids and the clock differ, and sentences for people may be reworded.

    What `auto` computes is no promise, though the fields that hold it are.
    """
    rules = dict.fromkeys(_SENTENCES, _any_wording) | dict.fromkeys(_OPAQUE, TEXT) | dict.fromkeys(autos, ANYTHING)
    return relaxed(recorded, rules | {"notes": ANYTHING, "milliseconds": NUMBER}, _any_id_or_clock)


def simulated(design):
    """A design's figures have Monte Carlo error, but not a limit from the tables."""
    return relaxed(design, dict.fromkeys(("limit", "config"), lambda same: same), _any_number)


def stored_standing(recorded):
    """For a stream's detail or a monitor's standing. Stored ids, times and messages are as they were."""
    autos = autos_in(recorded["config"])
    rules = {"descriptions": _any_wording, "summary": ANYTHING} | dict.fromkeys(autos, ANYTHING)
    expected = relaxed(recorded, rules)
    if autos:
        expected["status"] = ANYTHING if recorded["status"] == "warming_up" else _PAST_ITS_WARM_UP
        if recorded.get("condition") in ("warming_up", "watching"):
            expected["condition"] = expected["status"]
    return expected


def stored_chart(recorded, autos):
    """Times, values and alarms are kept exactly."""
    tracks = {part: recorded[part] for part in ("statistics", "limits")}
    return relaxed(recorded, {"values": exactly}) | relaxed(tracks, dict.fromkeys(autos, ANYTHING), _as_plotted)


def from_history(recorded):
    """For any chart or export in it: the statistics and limits, but not those of alarms."""
    if isinstance(recorded, list):
        return list(map(from_history, recorded))
    if not isinstance(recorded, dict):
        return recorded
    tracks = ("statistics", "limits") if "indexes" in recorded else (" statistic", " limit")
    return {
        name: relaxed(part, {}, _as_plotted) if name.endswith(tracks) else from_history(part)
        for name, part in recorded.items()
    }


def assert_finds_the_jump(alarms, autos, jump):
    """All that is asked of `auto` after an upgrade. It may take two more values to tell a jump from a spike."""
    for detector in autos:
        found = [(alarm["index"], alarm["direction"]) for alarm in alarms if alarm["detector"] == detector]
        assert {(jump + delay, "up") for delay in range(3)} & set(found), f"{detector} missed {jump}: {found}"


def without(autos, outcome):
    """The outcome, less those detectors' alarms."""
    return outcome | {"alarms": [alarm for alarm in outcome["alarms"] if alarm["detector"] not in autos]}
