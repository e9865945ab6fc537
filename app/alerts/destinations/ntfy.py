"""Push notifications through an ntfy server."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import httpx
from pydantic_core import to_json

from app.alerts.destinations.base import Destination, DestinationInfo, Event, GroupEvent
from app.alerts.destinations.notices import Notice
from app.alerts.destinations.options import Option
from app.alerts.destinations.wording import notice_of
from app.errors import Invalid

_TOPIC = re.compile(r"[-_A-Za-z0-9]{1,64}")
_TOKEN = re.compile(r"[!-~]+")
_PRIORITIES = {"max": 5, "high": 4, "default": 3, "low": 2, "min": 1}
_EMOJI = {"alarm": "rotating_light", "good": "white_check_mark", "neutral": "information_source"}
_MOST_TITLE_BYTES = 1_024
# A message of 4,096 bytes becomes an attachment, and older servers read no more than that of the whole request.
_MOST_BYTES = 4_095


def _server_and_topic(url: httpx.URL) -> tuple[str, str]:
    path, _, topic = url.raw_path.decode().partition("?")[0].rstrip("/").rpartition("/")
    return f"{path}/", topic


def _title(text: str) -> str:
    """The server would decode =?utf-8?q?…?= in a title, as in an e-mail's header."""
    return text.replace("=?", "=\N{ZERO WIDTH SPACE}?")


class Ntfy(Destination):
    """Publishes plain text to a topic, as JSON, which unlike headers can carry any name."""

    info = DestinationInfo(
        name="ntfy",
        title="ntfy",
        address_hint="The server and the topic, such as https://ntfy.sh/my-topic.",
        options=[
            Option(name="token", title="Access token", hint="Only for a protected topic.", secret=True),
            Option(name="priority", title="Priority of alarms", choices=list(_PRIORITIES), default="high"),
        ],
        read_by_people=True,
    )
    at_once = 1
    # After a burst of 60, a server allows one more request in this time.
    seconds_if_throttled = 5.0
    refusals: ClassVar[Mapping[int, str]] = {
        **dict.fromkeys((400, 404), "ntfy refused it; check the server and the topic in the address"),
        **dict.fromkeys((401, 403), "ntfy refused it; check that the token or the user may write to the topic"),
        413: "ntfy found it too large",
    }

    @classmethod
    def check(cls, url: httpx.URL, options: Mapping[str, str], headers: Mapping[str, str]) -> None:
        super().check(url, options, headers)
        if not _TOPIC.fullmatch(_server_and_topic(url)[1]):
            raise Invalid("end it with the topic, which has up to 64 letters, digits, - and _", "url")
        if "token" in options:
            if not _TOKEN.fullmatch(options["token"]):
                raise Invalid("a token is ASCII with no spaces, such as tk_…", "options.token")
            if url.userinfo or "authorization" in map(str.lower, headers):
                raise Invalid(
                    "give only one of a token, a user in the url and an Authorization header", "options.token"
                )

    def addresses(self) -> list[httpx.URL]:
        """JSON goes to the server's root. Posted to the topic, it would be shown as the message."""
        return [self.url.copy_with(path=_server_and_topic(self.url)[0])]

    def headers(self) -> dict[str, str]:
        return {"authorization": f"Bearer {self.options['token']}"} if "token" in self.options else {}

    def body(self, events: Sequence[Event | GroupEvent]) -> Any:
        [event] = events
        notice = notice_of(event, self.link).with_headline(lambda text: len(_title(text).encode()) <= _MOST_TITLE_BYTES)
        return self._message(notice.within(lambda part: len(to_json(self._message(part))) <= _MOST_BYTES))

    def _message(self, notice: Notice) -> dict[str, Any]:
        priority = _PRIORITIES[self.options["priority"]]
        return {
            "topic": _server_and_topic(self.url)[1],
            "title": _title(notice.title),
            "message": "\n".join(line.text for line in notice.lines),
            "priority": priority if notice.tone == "alarm" else min(priority, _PRIORITIES["default"]),
            "tags": [_EMOJI[notice.tone]],
            "click": notice.url,
        }
