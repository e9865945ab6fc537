"""Why a request or a command was refused. Each message names the cause and, where there is one, the cure."""


class Refusal(Exception):
    """An error to show to the user. `field` names what was at fault, and `status` is its HTTP status."""

    status = 400
    is_an_outage = False
    """Whether it may have cut work short, and would meet any other request too."""

    def __init__(self, reason: str, field: str = "") -> None:
        super().__init__(f"{field}: {reason}" if field else reason)
        self.reason = reason
        self.field = field


class Malformed(Refusal):
    """The input cannot be parsed."""


class Unauthorized(Refusal):
    """The key is missing or not known."""

    status = 401


class Forbidden(Refusal):
    """The key lacks the scope, or the request's Host or Origin is foreign."""

    status = 403


class NotFound(Refusal):
    """What the request names does not exist."""

    status = 404


class TooSlow(Refusal):
    """The request's body stopped arriving."""

    status = 408


class Conflict(Refusal):
    """The request clashes with what is stored."""

    status = 409


class Unreadable(Conflict):
    """Stored data is damaged, or a later release wrote it."""


class TooLarge(Refusal):
    """The input is past a limit of size."""

    status = 413


class Unsupported(Refusal):
    """The body has an encoding or a type that is not spoken."""

    status = 415


class Invalid(Refusal):
    """The input is well formed, but something in it is wrong."""

    status = 422


class Unavailable(Refusal):
    """The service or its Redis cannot do it now. Trying again later may work."""

    status = 503
    is_an_outage = True


class StillCompiling(Unavailable):
    """A stream's charts are not compiled yet. Other streams go on."""

    is_an_outage = False
