"""Webhooks and silences: who is told of which incidents."""

import base64
import secrets
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, TypeAlias

import standardwebhooks
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WrapValidator, model_validator

from app import times
from app.alerts.addresses import parse_target, without_secrets
from app.alerts.destinations import DESTINATIONS
from app.alerts.incidents import Incident
from app.patterns import Selector, Text, Word, pattern_alone
from monitors import Duration, StrictModel, invalid

Format: TypeAlias = Literal[*DESTINATIONS]  # type: ignore[valid-type]
Url = Annotated[str, Field(min_length=1, max_length=2_048)]
Moment = Annotated[int, BeforeValidator(times.parse, json_schema_input_type=str | float), Field(le=times.LATEST)]
# After a rotation, receivers have this long to take up the new secret.
OVERLAP = 24 * times.HOUR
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


GroupBy = Annotated[list[Word], Field(max_length=16), AfterValidator(lambda names: list(dict.fromkeys(names)))]
GroupWait = Annotated[Duration, WrapValidator(_group_wait)]
Budget = Annotated[Duration, AfterValidator(_budget)]


class Match(Selector):
    """Which incidents a webhook or a silence applies to. All that is given must fit."""

    chart: Annotated[
        list[Word],
        BeforeValidator(lambda one: [one] if isinstance(one, str) else one, json_schema_input_type=str | list[str]),
    ] = Field(default_factory=list, max_length=32)
    """Detectors' ids or kinds, or `no_data`. Any one must have a part in the incident."""

    def covers(self, incident: Incident) -> bool:
        """Whether the incident's stream, labels and charts all fit."""
        involved = not self.chart or not set(self.chart).isdisjoint(incident.detectors + incident.charts)
        return involved and self.selects(incident.stream, incident.labels)


Matching = Annotated[Match, BeforeValidator(pattern_alone, json_schema_input_type=str | Match)]


class NewWebhook(StrictModel):
    """Where to send which incidents, and in what format."""

    url: Url
    format: Format = "standard"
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


class WebhookChanges(StrictModel):
    """The fields of a webhook to change. Those left out stay as they are."""

    url: Url | None = None
    format: Format | None = None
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
    url: str
    """In replies, only its scheme and host: the rest may be a secret."""
    format: Format
    match: Match
    description: str
    enabled: bool
    created: str
    disabled_because: str | None = None
    group_by: list[str] | None = None
    group_wait: float = Field(DEFAULT_GROUP_WAIT, ge=0, allow_inf_nan=False)
    """In seconds. Likewise the next."""
    false_alarm_every: float | None = Field(None, gt=0, allow_inf_nan=False)


class WebhookWithSecret(WebhookView):
    """A webhook with the secret that its messages are signed with."""

    secret: str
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
    model_config = ConfigDict(extra="allow")

    previous_secret: str | None = None
    rotated: int = 0

    @model_validator(mode="after")
    def _can_be_used(self) -> Self:
        try:
            parse_target(self.url)
            for secret in (self.secret, self.previous_secret or self.secret):
                standardwebhooks.Webhook(secret)
        except Exception:
            raise ValueError("its URL or its secret is damaged") from None
        return self

    @classmethod
    def new(cls, asked: NewWebhook) -> Self:
        """The webhook that was asked for, with a fresh id and secret."""
        fields = dict(vars(asked))
        if "group_by" not in asked.model_fields_set and DESTINATIONS[asked.format].info.read_by_people:
            fields["group_by"] = []
        return cls(**fields, id=f"wh_{secrets.token_hex(8)}", secret=_secret(), created=times.text(times.now()))

    def changed(self, changes: WebhookChanges) -> Self:
        """A copy with these changes. Switching it on or off clears `disabled_because`."""
        cleared = {"group_by": None, "group_wait": DEFAULT_GROUP_WAIT, "false_alarm_every": None}
        update = {name: value for name, value in cleared.items() if name in changes.model_fields_set}
        update |= {name: value for name, value in vars(changes).items() if value is not None}
        return self.model_copy(update=update | ({} if changes.enabled is None else {"disabled_because": None}))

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
        return self.model_dump(include=shown) | {"url": without_secrets(self.url)}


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
