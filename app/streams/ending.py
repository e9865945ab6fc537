"""Series that end: how long a silence means that a stream is gone, and what then becomes of its incidents.

A stale mark alone ends nothing, since one failed scrape brings it too. It only shortens the wait.
"""

import numpy as np

from app import times
from app.alerts.following import goes_by_course
from app.alerts.incidents import Incident
from app.streams import incidents
from app.streams.metadata import INCIDENT_KINDS
from app.streams.stream import Stream
from app.streams.transaction import Transaction

_DAY = 86_400.0
# Without a mark, the sender or the network may be what is down, so the wait is this many times as long.
_WITHOUT_A_MARK = 3
# How many of its usual gaps a marked series must miss: more than a failed scrape or two.
_GAPS_MISSED = 4
# A pause that it has made before, such as a weekend, may come again and last this many times as long.
_PAUSE_MARGIN = 2
# Enough for a week of hourly data or a year of working days, with their pauses.
_ROWS_READ = 256
# A series that returns at its old level is found to have recovered within so many observations.
_TIME_TO_RECOVER = 20


def shortest_silence(transaction: Transaction, stream: Stream) -> float:
    """The seconds after its last observation before which it has not ended, whatever its history shows."""
    metadata, seconds = stream.metadata, transaction.settings.end_after_seconds
    if metadata.missed_at:
        # Data was expected, so its absence is an incident, which people must have time to see.
        seconds = (metadata.missed_at - stream.arrived) / times.SECOND + (seconds if metadata.is_stale else _DAY)
    elif not metadata.is_stale:
        seconds = max(_WITHOUT_A_MARK * seconds, _PAUSE_MARGIN * metadata.longest_pause)
    return seconds + (stream.options.reorder_window or 0)


async def longest_usual_silence(transaction: Transaction, stream: Stream) -> float:
    """The seconds of silence that its history makes unremarkable. This reads from Redis."""
    gaps = np.diff((await transaction.recent_rows(stream, _ROWS_READ))["time"]) / times.SECOND
    gaps = gaps[gaps > 0]
    missed = _GAPS_MISSED * (float(np.median(gaps)) if len(gaps) else stream.options.interval or 0)
    if stream.metadata.is_stale:
        return missed
    # With no pace to go by, it may well be a daily job.
    return max(_WITHOUT_A_MARK * missed, _PAUSE_MARGIN * float(gaps.max() if len(gaps) else _DAY))


def end(transaction: Transaction, stream: Stream) -> None:
    """Mark the stream as ended, and resolve its incidents in words that say so. Its data stays."""
    why = "stale" if stream.metadata.is_stale else "silent"
    change = incidents.active(stream, "change")
    if change and goes_by_course(stream.plan, stream.options.resolve_after):
        is_to_be_told = change.notifies or stream.metadata.retell_at is not None
        stream.metadata = stream.metadata._replace(interrupted=change.model_dump() | {"notifies": is_to_be_told})
    for kind in INCIDENT_KINDS:
        if incident := incidents.active(stream, kind):
            ended = incident.resolved(transaction.now, "expired").model_copy(update={"series_ended": why})
            incidents.keep(transaction, stream, ended, announce=True)
    stream.metadata = stream.metadata._replace(has_ended=True, retell_at=None)


def resume(transaction: Transaction, stream: Stream, silence: float) -> None:
    """Take back all that was noted of its absence, for an observation has come after so many seconds."""
    metadata = stream.metadata
    # A sender that uploads now and then leaves no gap in the data's times, so its pauses are learned here.
    pause = silence if metadata.has_ended and not metadata.is_stale else 0
    stream.metadata = metadata._replace(
        is_stale=False, missed_at=None, has_ended=False, longest_pause=max(metadata.longest_pause, pause)
    )
    if metadata.has_ended:
        incidents.rearm_threshold(stream)
    if metadata.interrupted:
        _follow_again(transaction, stream, Incident.model_validate(metadata.interrupted))


def _follow_again(transaction: Transaction, stream: Stream, incident: Incident) -> None:
    """The detector raises no second alarm for one change. So the incident is opened again, unannounced as yet."""
    afresh = {"status": "open", "acknowledged_at": None, "notifies": False}
    incidents.keep(transaction, stream, incident.model_copy(update=incidents.opening(transaction, stream) | afresh))
    retell_at = stream.count + _TIME_TO_RECOVER if incident.notifies else None
    stream.metadata = stream.metadata._replace(interrupted=None, retell_at=retell_at)


def retell_if_still_away(transaction: Transaction, stream: Stream) -> None:
    """Announce the incident of a series that has returned, once it has had time to recover and has not."""
    incident, due = incidents.active(stream, "change"), stream.metadata.retell_at or 0
    if incident and not incident.notifies:
        if stream.count < due:
            return
        incidents.keep(transaction, stream, incident.model_copy(update={"notifies": True}), announce=True)
    stream.metadata = stream.metadata._replace(retell_at=None)
