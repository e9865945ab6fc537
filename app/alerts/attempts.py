"""The record of one try at sending a message."""

from pydantic import BaseModel, ConfigDict

LONGEST_WAIT = 4 * 3_600


class Attempt(BaseModel):
    """What came of one try at sending a message."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    time: str
    ok: bool
    status: int | None = None
    """The receiver's HTTP status, or for e-mail its SMTP code."""
    error: str | None = None
    """In walkwatch's words. The receiver's own are never kept, since they may repeat a secret."""
    milliseconds: int
    retry_after: float | None = None
    """The seconds for which the receiver wants nothing more."""
    permanent: bool = False
    """Whether the receiver refused it for good, so that it is not tried again."""
    reached: list[str] = []
    """For e-mail, the recipients who have it by now. A further try is for the others."""
