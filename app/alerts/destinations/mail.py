"""E-mail: who it goes to, and what it says. `app.alerts.smtp` sends it."""

import email.policy
import hashlib
import re
from collections.abc import Mapping, Sequence
from email.charset import QP, Charset
from email.header import Header
from email.message import Message
from email.utils import formataddr, formatdate
from typing import NamedTuple

import httpx

from app import times
from app.alerts.destinations.base import Destination, DestinationInfo, Event, GroupEvent
from app.alerts.destinations.notices import shortened
from app.alerts.destinations.options import Option
from app.alerts.destinations.wording import notice_of
from app.errors import Invalid

# RFC 5321 has every server take this many recipients, and addresses of these lengths.
_MOST_RECIPIENTS = 100
_ADDRESS = re.compile(r"(?=.{3,254}$)[A-Za-z0-9!#$%&'*+/=?^_`{|}~.-]{1,64}@[A-Za-z0-9.-]+")
# Once encoded, a name of this length still fits the 998 bytes of a line.
_LONGEST_DISPLAY_NAME = 128
# Exchange cuts a longer one.
_LONGEST_SUBJECT = 255
# The newer policies would decode =?utf-8?q?…?= in a stream's name, and so could be made to start another header.
_POLICY = email.policy.compat32.clone(linesep="\r\n", max_line_length=998)


class Mailbox(NamedTuple):
    """Someone's name, which may be empty, and their address in ASCII."""

    name: str
    address: str


def _mailboxes(options: Mapping[str, str], key: str, most: int) -> list[Mailbox]:
    try:
        header = email.policy.default.header_factory("to", options[key])
        boxes = [
            Mailbox(one.display_name, f"{one.username}@{one.domain.encode('idna').decode()}")
            for one in header.addresses
        ]
    except Exception:
        # The parser fails in many ways on malformed text.
        boxes = []
    if not boxes or header.defects or not all(_ADDRESS.fullmatch(box.address) for box in boxes):
        raise Invalid(
            "write an address as ops@example.org or Ops <ops@example.org>, ASCII before the @", f"options.{key}"
        )
    if len(boxes) > most:
        raise Invalid(f"give at most {most}", f"options.{key}")
    return [box._replace(name=shortened(box.name, _LONGEST_DISPLAY_NAME)) for box in boxes]


def _subject(title: str) -> str:
    is_plain = title.isascii() and title.isprintable() and "=?" not in title
    return title if is_plain else Header(title, "utf-8", header_name="Subject").encode()


class Mail(Destination):
    """Writes plain text. All that follows an opening is a reply to it, so that mail programs show one thread."""

    info = DestinationInfo(
        name="email",
        title="E-mail",
        address_hint="The mail server: smtp://host:587 for STARTTLS, or smtps://host:465 for TLS from the start.",
        protocol="smtp",
        options=[
            Option(name="from", title="From", hint="The sender, such as walkwatch@example.org.", required=True),
            Option(name="to", title="To", hint="One or more recipients, separated by commas.", required=True),
            Option(name="username", title="User name"),
            Option(name="password", title="Password", secret=True),
            Option(
                name="encryption",
                title="Encryption",
                hint="Choose none only for a relay that you trust, with no login.",
                choices=["tls", "none"],
                default="tls",
            ),
        ],
        read_by_people=True,
    )
    # Providers allow a sender only a few connections.
    at_once = 2
    gone_statuses = ()

    @classmethod
    def check(cls, url: httpx.URL, options: Mapping[str, str], headers: Mapping[str, str]) -> None:
        if headers:
            raise Invalid("they are HTTP headers, which e-mail does not have; remove them", "headers")
        if url.userinfo or url.raw_path != b"/":
            raise Invalid("give only the server's host and port; the login and the recipients are options", "url")
        super().check(url, options, headers)
        _mailboxes(options, "from", 1)
        _mailboxes(options, "to", _MOST_RECIPIENTS)
        if ("username" in options) != ("password" in options):
            raise Invalid("a login needs both username and password", "options")
        if options.get("encryption") == "none" and ("password" in options or url.scheme == "smtps"):
            raise Invalid(
                "none is only for smtp:// with no login, so that no password is exposed", "options.encryption"
            )

    @property
    def sender(self) -> Mailbox:
        """Whom its messages are from."""
        return _mailboxes(self.options, "from", 1)[0]

    @property
    def recipients(self) -> list[Mailbox]:
        """Whom its messages are to."""
        return _mailboxes(self.options, "to", _MOST_RECIPIENTS)

    def body(self, events: Sequence[Event | GroupEvent]) -> bytes:
        """The whole message, in 7-bit lines that any server passes on."""
        [event] = events
        notice, message = notice_of(event, self.link).with_headline(), Message()
        message["From"] = formataddr(self.sender)
        message["To"] = ",\n ".join(map(formataddr, self.recipients))
        message["Subject"] = _subject(shortened(notice.title, _LONGEST_SUBJECT))
        message["Date"] = formatdate(times.parse(event.timestamp) / times.SECOND, usegmt=True)
        opening, own = self._message_ids(event)
        message["Message-ID"] = own
        if own != opening:
            message["In-Reply-To"] = message["References"] = opening
        # RFC 3834: no out-of-office replies.
        message["Auto-Submitted"] = "auto-generated"
        charset = Charset("utf-8")
        charset.body_encoding = QP
        message.set_payload(f"{notice.title}\n\n{notice.details()}\n\n{notice.url}\n", charset)
        return message.as_bytes(policy=_POLICY)

    def _message_ids(self, event: Event | GroupEvent) -> tuple[str, str]:
        """The opening's and this event's. They follow from the event alone, so a repeat has the same."""
        thread = hashlib.sha256(self.thread(event).encode()).hexdigest()[:24]
        step = event.type.rpartition(".")[2]
        if isinstance(event, GroupEvent) and step == "updated":
            # Every update has a further member or a further crossing.
            step += f"-{event.group.incidents + event.group.crossed}"
        domain = self.sender.address.rpartition("@")[2]
        return f"<{thread}.{'test' if step == 'test' else 'opened'}@{domain}>", f"<{thread}.{step}@{domain}>"
