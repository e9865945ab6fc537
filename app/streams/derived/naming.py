"""The names in a rule that derives streams, each of which stands for many streams' names.

>>> errors, ratio = NameForm.of('requests_total{code="500"}'), NameForm.of("error_ratio")
>>> ratio.name_for(errors.fit('requests_total{code="500",service="shop"}'))
'error_ratio{service="shop"}'
>>> NameForm.of("*.requests").name_for(NameForm.of("*.errors").fit("shop.errors"))
'shop.requests'
"""

import re
from typing import NamedTuple, Self

# Up to a comma that is not within quotes.
_LABEL = re.compile(r'(?:"(?:[^"\\]|\\.)*+"|[^,"])++')


class Variable(NamedTuple):
    """What differs among the names that fit one form."""

    star: str
    labels: tuple[str, ...]
    """As they are written, such as `service="shop"`."""


def _split(name: str) -> tuple[str, tuple[str, ...]] | None:
    """The metric and the labels, or None if the braces hold no list of labels."""
    metric, brace, rest = name.partition("{")
    labels = tuple(_LABEL.findall(rest[:-1]))
    return (metric, labels) if not brace or ",".join(labels) + "}" == rest else None


class NameForm(NamedTuple):
    """A metric, in which one `*` may stand for any text, and the labels that a name must have among its own."""

    prefix: str
    star: str
    suffix: str
    labels: tuple[str, ...]

    @classmethod
    def of(cls, text: str) -> Self:
        """Raises ValueError if the text is no such form."""
        if not (parts := _split(text)):
            raise ValueError('write its labels as in name{code="500",method="GET"}')
        if parts[0].count("*") > 1 or any("*" in label for label in parts[1]):
            raise ValueError("it may have one *, before any braces; labels that it does not name are carried over")
        return cls(*parts[0].partition("*"), tuple(label.strip() for label in parts[1]))

    def fit(self, name: str) -> Variable | None:
        """What the name has beyond this form, or None if it does not fit."""
        if not (name.startswith(self.prefix) and (parts := _split(name))):
            return None
        rest, labels = parts[0].removeprefix(self.prefix), parts[1]
        if not (rest.endswith(self.suffix) if self.star else not rest) or not set(self.labels) <= set(labels):
            return None
        return Variable(rest.removesuffix(self.suffix), tuple(label for label in labels if label not in self.labels))

    def name_for(self, variable: Variable) -> str:
        """The reverse of `fit`. Its own labels go where a sender's series would have them: in order, by name."""
        labels = variable.labels
        if self.labels:
            labels = tuple(sorted({*labels, *self.labels}, key=lambda label: label.partition("=")))
        return self.prefix + variable.star + self.suffix + (f"{{{','.join(labels)}}}" if labels else "")
