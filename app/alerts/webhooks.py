"""Webhooks and silences: who is told of which incidents."""

import base64
import secrets
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias

import standardwebhooks
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WrapValidator, model_validator

from app import times
from app.alerts.addresses import parse_target, without_secrets
from app.alerts.destinations import DESTINATIONS
from app.alerts.destinations.options import HIDDEN
from app.alerts.headers import MOST_HEADERS
from app.alerts.incidents import Incident
from app.errors import Invalid
from app.patterns import Selector, Text, Word, pattern_alone
from monitors import Duration, StrictModel, invalid

Format: TypeAlias = Literal[*DESTINATIONS]  # type: ignore[valid-type]
Url = Annotated[str, Field(min_length=1, max_length=2_048)]
Moment = Annotated[int, BeforeValidator(times.parse, json_schema_input_type=str | float), Field(le=times.LATEST)]
# After a rotation, receivers have this long to take up the new secret.
OVERLAP = 24 * times.HOUR
MOST_WEBHOOKS = 100
DEFAULT_GROUP_WAIT = 30.0
_LONGEST_GROUP_WAIT = 3_600
_SHORTEST_BUDGET = 60


def _group_wait(given: Any, as_duration: Callable[[Any], float]) -> float:
    seconds = 0.0 if given in (0, "0", "0s") and given is not False else as_duration(given)
    if seconds > _LONGEST_GROUP_WAIT:
        raise ValueError("it must be at most 1h, since nobody is told until it has passed")
    return seconds


def _budget(seconds: float) -> float:
    if seconds < _SHORTEST_BUDGET:
        raise ValueError("it must be at least 1m; write it like 12h or 7d")
    return seconds


def _joined(given: Any) -> Any:
    return ", ".join(given) if isinstance(given, list) and all(isinstance(one, str) for one in given) else given


def _check_receiver(format: str, url: str, options: Mapping[str, str], headers: Mapping[str, str]) -> None:
    destination = DESTINATIONS[format]
    destination.check(parse_target(url, destination.info.protocol), options, headers)


def _origin(url: str) -> tuple[str, str, int | None]:
    parsed = parse_target(url)
    return parsed.scheme, parsed.host, parsed.port


def _left_alone(stored: Mapping[str, str], changes: Mapping[str, str | None] | None) -> dict[str, str]:
    named = {name.lower() for name in changes or ()}
    return {name: value for name, value in stored.items() if name.lower() not in named}


def _given(changes: Mapping[str, str | None] | None) -> dict[str, str]:
    return {name: value for name, value in (changes or {}).items() if value is not None}


OptionValue = Annotated[str, BeforeValidator(_joined, json_schema_input_type=str | list[str])]
GroupBy = Annotated[list[Word], Field(max_length=16), AfterValidator(lambda names: list(dict.fromkeys(names)))]
GroupWait = Annotated[Duration, WrapValidator(_group_wait)]
Budget = Annotated[Duration, AfterValidator(_budget)]


class Match(Selector):
    """Which incidents a webhook or a silence applies to. All that is given must fit."""

    chart: Annotated[
        list[Word],
        BeforeValidator(lambda one: [one] if isinstance(one, str) else one, json_schema_input_type=str | list[str]),
    ] = Field(default_factory=list, max_length=32)
    """Detectors' ids or kinds, or `no_data` or `threshold`. Any one must have a part in the incident."""

    def covers(self, incident: Incident) -> bool:
        """Whether the incident's stream, labels and charts all fit."""
        involved = not self.chart or not set(self.chart).isdisjoint(incident.detectors + incident.charts)
        return involved and self.selects(incident.stream, incident.labels)


Matching = Annotated[Match, BeforeValidator(pattern_alone, json_schema_input_type=str | Match)]


class NewWebhook(StrictModel):
    """Where to send which incidents, and in what format."""

    url: Url | None = Field(None, repr=False)
    """It may be left out for a format that has a `default_url`."""
    format: Format = "standard"
    options: dict[str, OptionValue] = Field(default_factory=dict, repr=False)
    """The format's own settings, such as a `routing_key`. `GET /v1/webhooks/formats` lists them."""
    headers: dict[str, str] = Field(default_factory=dict, repr=False, max_length=MOST_HEADERS)
    """HTTP headers to send with each message, such as `Authorization`. No reply shows their values."""
    match: Matching = Match()
    description: Text = ""
    enabled: bool = True
    group_by: GroupBy | None = None
    """Incidents that begin together and agree on these labels make one message. `[]` is one group, and null is none.
    Left out, it is `[]` for a format that people read, and otherwise null."""
    group_wait: GroupWait = DEFAULT_GROUP_WAIT
    """How long a group gathers incidents before its first message."""
    false_alarm_every: Budget | None = None
    """One budget for all the streams that it matches, such as `7d`. A group with too little evidence is not sent."""

    @property
    def address(self) -> str:
        """Its `url`, or else its format's default."""
        return self.url or DESTINATIONS[self.format].info.default_url or ""

    @model_validator(mode="after")
    def _suits_its_format(self) -> Self:
        try:
            _check_receiver(self.format, self.address, self.options, self.headers)
        except Invalid as error:
            raise invalid(error.field, error.reason) from None
        return self


class WebhookChanges(StrictModel):
    """The fields of a webhook to change. Those left out stay as they are."""

    url: Url | None = Field(None, repr=False)
    """On another host, each of its headers and secret options must be given again, or removed."""
    format: Format | None = None
    """Another format drops the options of the old one."""
    options: dict[str, OptionValue | None] | None = Field(None, repr=False)
    """Those named are set, or with null removed, and the others stay. Likewise the next."""
    headers: dict[str, str | None] | None = Field(None, repr=False)
    match: Matching | None = None
    description: Text | None = None
    enabled: bool | None = None
    group_by: GroupBy | None = None
    """Null clears it. Likewise the next two."""
    group_wait: GroupWait | None = None
    false_alarm_every: Budget | None = None


class WebhookView(BaseModel):
    """A webhook, without its secrets."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    id: str
    url: str = Field(repr=False)
    """In replies, only its scheme and host: the rest may be a secret."""
    format: Format
    options: dict[str, str] = Field(default_factory=dict, repr=False)
    """In replies, "…" stands for one that is secret, and for the value of each header."""
    headers: dict[str, str] = Field(default_factory=dict, repr=False)
    match: Match
    description: str
    enabled: bool
    created: str
    declared_as: str | None = None
    """Its name in the config file, if it comes from there. If so, only `enabled` can be changed here."""
    disabled_because: str | None = None
    group_by: list[str] | None = None
    group_wait: float = Field(DEFAULT_GROUP_WAIT, ge=0, allow_inf_nan=False)
    """In seconds. Likewise the next."""
    false_alarm_every: float | None = Field(None, gt=0, allow_inf_nan=False)


class WebhookWithSecret(WebhookView):
    """A webhook with the secret that its messages are signed with."""

    secret: str = Field(repr=False)
    """Shown only now."""


class Subscription(BaseModel):
    """Which incidents a webhook wants. It is enough to fill the queue of one that is otherwise unreadable."""

    match: Match
    enabled: bool
    group_by: Any = None
    false_alarm_every: Any = None

    @property
    def is_grouped(self) -> bool:
        """Whether its incidents go through grouping. A budget with no `group_by` makes one group."""
        return self.group_by is not None or self.false_alarm_every is not None


class Webhook(WebhookWithSecret):
    """A webhook as it is stored, with its whole URL and its secrets."""

    # A change keeps the fields that a later release has added.
    model_config = ConfigDict(extra="allow", hide_input_in_errors=True)

    previous_secret: str | None = Field(None, repr=False)
    rotated: int = 0
    has_declared_secret: bool = False

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        try:
            parse_target(self.url, DESTINATIONS[self.format].info.protocol)
            for secret in (self.secret, self.previous_secret or self.secret):
                standardwebhooks.Webhook(secret)
        except Exception:
            raise ValueError("its URL or its secret is damaged") from None
        return self

    @classmethod
    def new(cls, asked: NewWebhook) -> Self:
        """The webhook that was asked for, with a fresh id and secret."""
        fields = {name: getattr(asked, name) for name in NewWebhook.model_fields} | {"url": asked.address}
        if "group_by" not in asked.model_fields_set and DESTINATIONS[asked.format].info.read_by_people:
            fields["group_by"] = []
        return cls(**fields, id=f"wh_{secrets.token_hex(8)}", secret=_secret(), created=times.text(times.now()))

    def changed(self, changes: WebhookChanges) -> Self:
        """A copy with these changes. Switching it on or off clears `disabled_because`. Raises `Invalid`."""
        cleared = {"group_by": None, "group_wait": DEFAULT_GROUP_WAIT, "false_alarm_every": None}
        update = {name: value for name, value in cleared.items() if name in changes.model_fields_set}
        update |= {name: value for name, value in vars(changes).items() if value is not None}
        update |= self._changed_receiver(changes)
        return self.model_copy(update=update | ({} if changes.enabled is None else {"disabled_because": None}))

    def _changed_receiver(self, changes: WebhookChanges) -> dict[str, Any]:
        """Its `url`, `options` and `headers` after the changes. No secret goes to a host that it was not given for."""
        format = changes.format or self.format
        is_same_format = format == self.format
        url = changes.url or (None if is_same_format else DESTINATIONS[format].info.default_url) or self.url
        cleared = {name for name in changes.model_fields_set if getattr(changes, name) is None}
        options = _left_alone(self.options, changes.options) if is_same_format and "options" not in cleared else {}
        headers = {} if "headers" in cleared else _left_alone(self.headers, changes.headers)
        carried = [f"options.{name}" for name in options if self._is_secret(name)]
        carried += [f"headers.{name}" for name in headers]
        if carried and _origin(url) != _origin(self.url):
            reason = f"its secrets do not follow it to another host; give again, or set to null: {', '.join(carried)}"
            raise Invalid(reason, "url")
        options, headers = options | _given(changes.options), headers | _given(changes.headers)
        _check_receiver(format, url, options, headers)
        return {"url": url, "options": options, "headers": headers}

    def _is_secret(self, option: str) -> bool:
        """One that a later release has added may be, for all that is known."""
        return all(known.secret for known in DESTINATIONS[self.format].info.options if known.name == option)

    @property
    def subscription(self) -> Subscription:
        """The part of it that the relays go by."""
        return Subscription.model_validate(self, from_attributes=True)

    def with_new_secret(self) -> Self:
        """A copy with a fresh secret, which keeps the old one for the `OVERLAP`."""
        return self.model_copy(update={"secret": _secret(), "previous_secret": self.secret, "rotated": times.now()})

    def secrets_at(self, now: int) -> list[str]:
        """The secrets to sign with at this time: two, soon after a rotation."""
        overlapping = now < self.rotated + OVERLAP
        return [self.secret, self.previous_secret] if overlapping and self.previous_secret else [self.secret]

    def view(self, with_secret: bool = False) -> dict[str, Any]:
        """What the API may show of it."""
        shown = set((WebhookWithSecret if with_secret else WebhookView).model_fields)
        return self.model_dump(include=shown) | {
            "url": without_secrets(self.url),
            "options": {name: HIDDEN if self._is_secret(name) else value for name, value in self.options.items()},
            "headers": dict.fromkeys(self.headers, HIDDEN),
        }


def _secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


class NewSilence(StrictModel):
    """Which incidents to tell nobody of, and for how long."""

    match: Matching
    starts_at: Moment | None = None
    """Defaults to now."""
    ends_at: Moment | None = None
    duration: Duration | None = None
    """In place of `ends_at`, such as `2h`."""
    comment: Text = ""

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if (self.ends_at is None) == (self.duration is None):
            raise invalid("ends_at", "give either ends_at or duration")
        start, end = self.period()
        if end <= max(start, times.now()):
            raise invalid("ends_at", "it must end after it starts, and in the future")
        return self

    def period(self) -> tuple[int, int]:
        """Its start and its end, in microseconds since 1970."""
        start = times.now() if self.starts_at is None else self.starts_at
        end = start + round((self.duration or 0) * times.SECOND) if self.ends_at is None else self.ends_at
        return start, min(end, times.LATEST)


class Silence(BaseModel):
    """A period in which the incidents that match are not announced."""

    id: str
    match: Match
    starts_at: str
    ends_at: str
    comment: str

    @model_validator(mode="after")
    def _has_a_period(self) -> Self:
        for moment in (self.starts_at, self.ends_at):
            times.parse(moment)
        return self

    @classmethod
    def new(cls, asked: NewSilence) -> Self:
        """The silence that was asked for, with a fresh id."""
        start, end = map(times.text, asked.period())
        name = f"sil_{secrets.token_hex(8)}"
        return cls(id=name, match=asked.match, starts_at=start, ends_at=end, comment=asked.comment)

    def holds_at(self, moment: int) -> bool:
        """Whether it is in force at this time."""
        return times.parse(self.starts_at) <= moment < times.parse(self.ends_at)
