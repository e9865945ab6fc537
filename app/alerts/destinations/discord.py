"""Discord's webhooks."""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any, ClassVar

import httpx

from app.alerts.attempts import Attempt
from app.alerts.destinations.base import Destination, DestinationInfo, Event, GroupEvent, Reply, seconds_in
from app.alerts.destinations.notices import Notice
from app.alerts.destinations.wording import notice_of

# Together they stay under the 6,000 that a whole embed may have.
_LONGEST_TITLE, _LONGEST_DESCRIPTION = 256, 4_096
_COLOURS = {"alarm": 0xC0261D, "good": 0x17703C, "neutral": 0x586476}
# All that can style text, or start a link, a mention or an emoji. Headings and lists must begin a line, and no line
# begins with a user's text. A colon that ends a word or stands in a time does nothing.
_MARKUP = re.compile(r"[\\*_~`|<>\[\]@/]|(?<!\d):(?!\s)|:(?![\d\s])")


def _escaped(text: str) -> str:
    return _MARKUP.sub(r"\\\g<0>", text)


def _length(text: str) -> int:
    """In UTF-16 code units, the larger of the two ways to count characters."""
    return len(text.encode("utf-16-le")) // 2


def _description(notice: Notice) -> str:
    return "\n".join(_escaped(line.text) + (f" [Chart]({line.url})" if line.url else "") for line in notice.lines)


class Discord(Destination):
    """Posts one embed, which mentions nobody, and keeps to the rate that Discord's replies state."""

    info = DestinationInfo(
        name="discord", title="Discord", address_hint="The address of a channel's webhook.", read_by_people=True
    )
    at_once = 1
    seconds_if_throttled = 1.0
    refusals: ClassVar[Mapping[int, str]] = {
        400: "Discord refused it; a forum channel needs a thread_id in the address",
        **dict.fromkeys((401, 403), "Discord refused it; check the token at the end of the address"),
        404: "Discord has no such webhook",
        413: "Discord found it too large",
    }
    # Discord bans senders that keep calling a deleted webhook.
    gone_statuses = (404, 410)

    def addresses(self) -> list[httpx.URL]:
        """Without `wait`, Discord reports success even for a message that it then fails to save."""
        return [self.url.copy_set_param("wait", "true")]

    def body(self, events: Sequence[Event | GroupEvent]) -> Any:
        [event] = events
        notice = notice_of(event, self.link).with_headline(lambda title: _length(_escaped(title)) <= _LONGEST_TITLE)
        notice = notice.within(lambda part: _length(_description(part)) <= _LONGEST_DESCRIPTION)
        embed = {
            "title": _escaped(notice.title),
            "url": notice.url,
            "description": _description(notice),
            "color": _COLOURS[notice.tone],
            "timestamp": event.timestamp,
        }
        return {"embeds": [embed], "allowed_mentions": {"parse": []}}

    def read_reply(self, reply: Reply, attempt: Attempt) -> None:
        """Even a success may say that the allowance is used up, and a 429 gives its wait in the body too."""
        super().read_reply(reply, attempt)
        if reply.status == 429:
            waits = [seconds_in(reply.headers.get("retry-after"))]
            with suppress(ValueError, LookupError, TypeError, RecursionError):
                waits.append(seconds_in(json.loads(reply.body)["retry_after"]))
            # Either is enough, and old versions of the API give milliseconds.
            attempt.retry_after = min(filter(None, waits), default=attempt.retry_after)
        if reply.headers.get("x-ratelimit-remaining") == "0":
            waits = [attempt.retry_after, seconds_in(reply.headers.get("x-ratelimit-reset-after"))]
            attempt.retry_after = max(filter(None, waits), default=None)
