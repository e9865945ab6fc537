"""A stream's `derive`."""

from typing import Annotated, Literal

from pydantic import Field

from monitors.validation import StrictModel


class Derive(StrictModel):
    """How a stream is made from two others."""

    kind: Literal["spread", "ratio", "difference"]
    """The first less the second, the first over the second, or the first less a learned multiple of the second."""
    of: Annotated[list[str], Field(min_length=2, max_length=2)]
    """The names of the two streams or columns."""
