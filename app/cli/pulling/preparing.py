"""Making a stream ready for a series: creating it under the service's rules, and giving it its config."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from app.cli.prometheus.counters import counter_config
from app.cli.prometheus.naming import QUERY_LABEL
from app.cli.prometheus.source import Samples
from app.cli.remote import find_stream
from app.errors import Conflict
from app.formats.counters import may_be_a_counter
from app.formats.series import metric_of
from app.formats.skips import SkipCode
from walkwatch import Client, Refused, Skipped, Stream

_ABOUT_ABSENCE = ("expect_every", "grace")
_START_AGAIN = "give --reset to delete it and load it anew, or another --name"


class Prepared(NamedTuple):
    """A stream that can take its series."""

    stream: Stream
    once_fresh: dict[str, Any] | None
    """Its whole config, if the keys about absence have been held back until the series is seen to be alive."""


def _is_empty(stream: Stream) -> bool:
    return not (stream.count or stream.json.get("held"))


def _has_a_stated_transform(stream: Stream) -> bool:
    """Whether a rule or a PUT gave it. Where the name invites no guess, a stated `none` looks like the default."""
    is_telling = stream.json["config"]["transform"] != "none" or may_be_a_counter(metric_of(stream.name))
    return is_telling and not stream.json["transform_guessed_by"]


@dataclass
class Preparer:
    """Each of its steps can be cut short and done again."""

    client: Client
    fields: Mapping[str, Any]
    """The config that the user gave, which takes the place of any rule's."""
    timezone: str | None
    step: int

    def prepare(self, series: Samples, is_counter: Callable[[], bool], is_alive: bool) -> Prepared | Skipped:
        """The series' stream, or why the service makes none. Raises `Conflict` if it belongs to another source."""
        stream = find_stream(self.client, series.name)
        if stream is None or _is_empty(stream):
            # A missing value creates the stream, with its labels and its rule's config, and leaves it empty.
            with self.client.batch(notify=False) as batch:
                batch.add(series.name, None, labels=series.labels)
            if refusals := [skip for skip in batch.reply.skipped if skip.code != SkipCode.NULL]:
                return refusals[0]
            stream = self.client.stream(series.name)
        if stream.labels.get(QUERY_LABEL) != series.labels.get(QUERY_LABEL):
            raise Conflict(f"the stream {series.name} is fed by another query or sender; {_START_AGAIN}")
        if not (_is_empty(stream) or self.fields or self.timezone):
            return Prepared(stream, None)
        whole = self._config(stream, is_counter)
        # Were it expected from the start, each series that ended long ago would be reported missing. The user's keys
        # are given again by the next run, but a rule's would be lost in a kill, so a living series keeps those.
        has_it = "expect_every" in stream.json["config"]
        holds_back = "expect_every" in whole and not (has_it and (is_alive or not _is_empty(stream)))
        config = {key: value for key, value in whole.items() if not (holds_back and key in _ABOUT_ABSENCE)}
        try:
            stream = self.client.configure(series.name, config, reset=_is_empty(stream))
        except Refused as refusal:
            if refusal.field != "reset":
                raise
            raise Conflict(f"the stream {series.name} cannot take this config as it is; {_START_AGAIN}") from None
        return Prepared(stream, whole if holds_back else None)

    def _config(self, stream: Stream, is_counter: Callable[[], bool]) -> dict[str, Any]:
        present = stream.json["config"]
        config = dict(self.fields or present) | ({"timezone": self.timezone} if self.timezone else {})
        if not _is_empty(stream):
            return {key: present[key] for key in ("transform", "interval", "aggregate") if key in present} | config
        if "transform" not in self.fields and not config.get("aggregate"):
            is_stated = _has_a_stated_transform(stream)
            config["transform"] = present["transform"] if is_stated else "counter" if is_counter() else "none"
        return counter_config(self.step) | config if config.get("transform") == "counter" else config
