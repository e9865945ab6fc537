"""A message for people, and how to fit one into a receiver's limits without losing which stream it is about."""

from collections.abc import Callable
from typing import Literal, NamedTuple, Self

Tone = Literal["alarm", "good", "neutral"]
# Any shorter, and a text says nothing. No receiver's limit comes near.
_SHORTEST = 16


def shortened(text: str, longest: int) -> str:
    """At most so many characters of it. The middle goes, since streams' names differ at either end."""
    if len(text) <= longest:
        return text
    tail = longest // 3
    return f"{text[: longest - tail - 1]}…{text[len(text) - tail :]}"


def shortened_until(fits: Callable[[str], bool], text: str) -> str:
    """As much of it as fits, for a limit that counts bytes, or that applies after escaping."""
    short = text
    while not fits(short) and len(short) > _SHORTEST:
        short = shortened(text, len(short) * 19 // 20)
    return short


class Line(NamedTuple):
    """A sentence or two, and perhaps the page that shows more."""

    text: str
    url: str | None = None


class Notice(NamedTuple):
    """A message for people. Its lines are in order of importance, so those that do not fit can go from the end."""

    tone: Tone
    """Only `good` may look like good news."""
    title: str
    lines: list[Line]
    url: str
    example: str | None = None
    """One of the streams, if the title only counts them."""

    def with_headline(self, fits: Callable[[str], bool] = lambda _: True) -> Self:
        """A copy whose title names a stream, to be read alone. If it must be cut, the first line has it whole."""
        whole = f"{self.title}, including {self.example}" if self.example else self.title
        first, *others = self.lines
        if (title := shortened_until(fits, whole)) != whole:
            first = first._replace(text=f"{whole}\n{first.text}")
        return self._replace(title=title, lines=[first, *others], example=None)

    def within(self, fits: Callable[[Self], bool]) -> Self:
        """As much of it as fits. Lines go from the end, and only then are the title and the first line shortened."""
        notice, first = self, self.lines[0].text
        while len(notice.lines) > 1 and not fits(notice):
            notice = notice._replace(lines=notice.lines[:-1])
        longest = max(len(self.title), len(first))
        while not fits(notice) and (longest := longest * 9 // 10) > _SHORTEST:
            notice = self._replace(title=shortened(self.title, longest), lines=[Line(shortened(first, longest))])
        return notice

    def details(self) -> str:
        """Its lines as plain text, each followed by its link."""
        return "\n".join(f"{line.text}\n{line.url}" if line.url else line.text for line in self.lines)

    def as_text(self, longest: int, escape: Callable[[str], str] = str) -> str:
        """The title, the lines that fit in this many characters once escaped, and the link."""

        def text(notice: Notice) -> str:
            return escape(f"{notice.title}: {notice.details()}\n{notice.url}")

        return text(self.within(lambda notice: len(text(notice)) <= longest))
