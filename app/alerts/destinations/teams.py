"""Microsoft Teams, through a workflow that posts the Adaptive Card that it is sent."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from pydantic_core import to_json

from app.alerts.attempts import Attempt
from app.alerts.destinations.base import Destination, DestinationInfo, Event, GroupEvent, Reply
from app.alerts.destinations.notices import Line, Notice
from app.alerts.destinations.wording import notice_of

# Microsoft says 28 KB, and not in which encoding. The message keeps to it in both UTF-8 and UTF-16.
_MOST_BYTES = 28_000
_COLOURS = {"alarm": "Attention", "good": "Good", "neutral": "Default"}
# Within {{DATE()}}, a template's ${}, a workflow's @{} and a mention's <at>. None of them has an escape.
_WITHIN_A_DIRECTIVE = re.compile(r"(?<=[{$@])(?=\{)|(?<=<)(?=/?at\b)", re.IGNORECASE)
_RELAYED_STATUS = re.compile(rb"Microsoft Teams endpoint returned HTTP error ([45]\d\d)")
_CHECK_THE_WORKFLOW = "check that the workflow is on, that anyone may trigger it, and that the address is whole"


def _run(text: str, **style: Any) -> dict[str, Any]:
    """A TextRun, which unlike a TextBlock knows no Markdown."""
    return {"type": "TextRun", "text": _WITHIN_A_DIRECTIVE.sub("\N{ZERO WIDTH SPACE}", text), **style}


def _paragraphs(line: Line) -> list[dict[str, Any]]:
    inlines = [[_run(text)] for text in line.text.split("\n")]
    if line.url:
        inlines[-1].append(_run(" Chart", color="Accent", selectAction={"type": "Action.OpenUrl", "url": line.url}))
    return [{"type": "RichTextBlock", "inlines": runs} for runs in inlines]


def _message(notice: Notice) -> dict[str, Any]:
    title = _run(notice.title, weight="Bolder", size="Medium", color=_COLOURS[notice.tone])
    paragraphs = [paragraph for line in notice.lines for paragraph in _paragraphs(line)]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "msteams": {"width": "Full"},
        "body": [{"type": "RichTextBlock", "inlines": [title]}, *paragraphs],
        "actions": [{"type": "Action.OpenUrl", "title": "Open in walkwatch", "url": notice.url}],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}


def _fits(notice: Notice) -> bool:
    sent = to_json(_message(notice))
    return max(len(sent), len(sent.decode().encode("utf-16-le"))) <= _MOST_BYTES


class Teams(Destination):
    """Posts a card with a coloured title, the details, and a button that opens the dashboard."""

    info = DestinationInfo(
        name="teams",
        title="Microsoft Teams",
        address_hint="The address of a Teams workflow that posts to a channel when a webhook request is received.",
        read_by_people=True,
    )
    # It takes four requests in a second, but only 60 in half a minute.
    at_once = 1
    seconds_between = 0.5
    seconds_if_throttled = 1.0
    refusals: ClassVar[Mapping[int, str]] = {
        **dict.fromkeys((400, 401, 403, 404), f"Teams refused it; {_CHECK_THE_WORKFLOW}"),
        413: "Teams found it too large",
    }

    def body(self, events: Sequence[Event | GroupEvent]) -> Any:
        [event] = events
        return _message(notice_of(event, self.link).with_headline().within(_fits))

    def read_reply(self, reply: Reply, attempt: Attempt) -> None:
        """A connector, the forerunner of a workflow, answers 200 and gives the real status in its text."""
        relayed = _RELAYED_STATUS.search(reply.body) if reply.status == 200 else None
        super().read_reply(reply._replace(status=int(relayed[1])) if relayed else reply, attempt)
