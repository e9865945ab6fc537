"""The settings that a kind of receiver has besides its address, such as a routing key or a list of recipients."""

from collections.abc import Mapping, Sequence

from pydantic import BaseModel, ConfigDict

from app.errors import Invalid
from app.formats.series import is_printable
from monitors import unknown

HIDDEN = "…"
"""What replies show in place of a secret."""
_LONGEST_VALUE = 4_096


class Option(BaseModel):
    """One key of a webhook's `options`. Its value is text."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    name: str
    title: str
    hint: str = ""
    required: bool = False
    secret: bool = False
    """If so, no reply shows its value, and it does not follow the webhook to another host."""
    choices: list[str] = []
    """If there are any, it takes only these."""
    default: str | None = None

    def check(self, value: str | None) -> None:
        """Raises `Invalid` if it cannot have this value. The error never repeats the value."""
        field = f"options.{self.name}"
        if value is None:
            if self.required:
                raise Invalid(f"this format needs it. {self.hint}".strip(), field)
        elif value == HIDDEN:
            raise Invalid(f"{HIDDEN} only stands for it in replies; give the value itself, or leave it out", field)
        elif not 0 < len(value) <= _LONGEST_VALUE or not is_printable(value):
            raise Invalid(f"give 1 to {_LONGEST_VALUE:,} printable characters, with no line break", field)
        elif self.choices and value not in self.choices:
            raise Invalid(f"choose from: {', '.join(self.choices)}", field)


def check_options(given: Mapping[str, str], offered: Sequence[Option]) -> None:
    """Raises `Invalid` for an option that is unknown, missing or wrong."""
    names = [option.name for option in offered]
    for name in given:
        if name not in names:
            raise Invalid(unknown("option", name, names) if names else "this format has no options", "options")
    for option in offered:
        option.check(given.get(option.name))
