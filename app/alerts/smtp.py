"""One conversation with a mail server.

aiosmtplib is handed a socket that is already connected to a checked address. So it looks up no name, and uses the
host's only to verify the certificate. Neither its errors' text nor the server's is kept: both may repeat a password.
"""

import asyncio
import socket
import ssl
from collections.abc import Sequence
from contextlib import suppress

from aiosmtplib import (
    SMTP,
    SMTPAuthenticationError,
    SMTPDataError,
    SMTPException,
    SMTPRecipientRefused,
    SMTPResponseException,
    SMTPSenderRefused,
)

from app.alerts.attempts import Attempt
from app.alerts.destinations.mail import Mail

_PORTS = {"smtp": 587, "smtps": 465}
_REFUSED: dict[type[Exception], str] = {
    SMTPAuthenticationError: "the login",
    SMTPSenderRefused: "the sender",
    SMTPDataError: "the message",
}
_RECIPIENTS_NAMED = 3


async def _connected(addresses: Sequence[str], port: int, timeout_seconds: float) -> socket.socket:
    """A socket to the first of these IP addresses that answers."""
    address, *others = addresses
    connection = None
    try:
        connection = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET)
        connection.setblocking(False)
        async with asyncio.timeout(timeout_seconds):
            await asyncio.get_running_loop().sock_connect(connection, (address, port))
        return connection
    except BaseException as error:
        if connection:
            connection.close()
        if not (others and isinstance(error, OSError)):
            raise
    return await _connected(others, port, timeout_seconds)


def _address_literal(connection: socket.socket) -> str:
    """What to call ourselves in EHLO. A container's host name is seldom one that a server accepts."""
    own = connection.getsockname()[0]
    return f"[IPv6:{own}]" if connection.family == socket.AF_INET6 else f"[{own}]"


def _note_refusal(attempt: Attempt, code: int, what: str) -> None:
    attempt.status, attempt.permanent = code, 500 <= code < 600
    attempt.error = f"the mail server {'refused' if attempt.permanent else 'put off'} {what}"


async def _is_ready(server: SMTP, mail: Mail, attempt: Attempt) -> bool:
    """Greets the server, encrypts the connection and logs in. It never falls back to plain text."""
    await server.connect()
    if mail.url.scheme == "smtp" and mail.options["encryption"] == "tls":
        await server.ehlo()
        if not server.supports_extension("starttls"):
            attempt.error = "the mail server does not offer STARTTLS; use smtps://, or set encryption to none"
            return False
        await server.starttls()
    if "username" in mail.options:
        await server.ehlo()
        if not server.supported_auth_methods:
            attempt.error = "the mail server offers no login by password"
            return False
        await server.login(mail.options["username"], mail.options["password"])
    return True


async def _submit(server: SMTP, sender: str, recipients: list[str], message: bytes, attempt: Attempt) -> None:
    """Sends it to those whom the server accepts, so that one bad mailbox keeps it from nobody else."""
    await server.mail(sender)
    refused = {}
    for recipient in recipients:
        try:
            await server.rcpt(recipient)
        except SMTPRecipientRefused as refusal:
            if not server.is_connected:
                raise
            refused[recipient] = refusal.code
    if accepted := [recipient for recipient in recipients if recipient not in refused]:
        attempt.status = (await server.data(message)).code
        attempt.ok, attempt.reached = not refused, [*attempt.reached, *accepted]
    if refused:
        # The lowest code, so that it is tried again if any of them may yet get it.
        code = min(refused.values())
        named = [recipient for recipient in refused if refused[recipient] // 100 == code // 100]
        more = f" and {len(named) - _RECIPIENTS_NAMED} more" if len(named) > _RECIPIENTS_NAMED else ""
        _note_refusal(attempt, code, ", ".join(named[:_RECIPIENTS_NAMED]) + more)


async def send_mail(
    mail: Mail, message: bytes, addresses: Sequence[str], certificates: ssl.SSLContext, attempt: Attempt
) -> None:
    """Sends a message to the recipients that the attempt has not `reached`, and notes in it what the server said.

    Raises `OSError` if the connection fails. The caller limits the time.
    """
    recipients = [one for one in dict.fromkeys(box.address for box in mail.recipients) if one not in attempt.reached]
    if not recipients:
        attempt.ok = True
        return
    port = mail.url.port or _PORTS[mail.url.scheme]
    connection = await _connected(addresses, port, mail.settings.webhook_timeout_seconds / 2)
    server = SMTP(
        sock=connection,
        hostname=mail.url.raw_host.decode(),
        local_hostname=_address_literal(connection),
        use_tls=mail.url.scheme == "smtps",
        start_tls=False,
        tls_context=certificates,
        timeout=None,
    )
    try:
        if await _is_ready(server, mail, attempt):
            await _submit(server, mail.sender.address, recipients, message, attempt)
        with suppress(SMTPException):
            await server.quit()
    except SMTPResponseException as refusal:
        if 400 <= refusal.code < 600:
            _note_refusal(attempt, refusal.code, _REFUSED.get(type(refusal), "the connection"))
        else:
            attempt.error = "its answer was not SMTP; check the port"
    finally:
        server.close()
