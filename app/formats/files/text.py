"""From bytes to lines of text."""

import codecs
import io
from collections.abc import Iterator
from typing import BinaryIO

from app.errors import Invalid, TooLarge
from app.formats.files.contents import Report
from app.formats.files.hints import Hints
from monitors import quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BLOCK = 2**18
_LONGEST_LINE = 2**24


def _encoding_of(head: bytes, hints: Hints, report: Report) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if hints.encoding:
        return hints.encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if even + odd > 16 or head.startswith((b"%PDF", b"\x89PNG")):
        raise Invalid("this is not text; save it as CSV, JSON, xlsx or Parquet")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        report.note(
            f"It is not UTF-8, and was read as Windows-1252. If names look wrong, give {hints.flag('encoding')}."
        )
        return "cp1252"
    return "utf-8"


def decoded_blocks(stream: BinaryIO, hints: Hints, report: Report) -> Iterator[str]:
    """A file's text in blocks, in the encoding that it shows or the user gives. Every line ends in a newline."""
    block = stream.read(_BLOCK)
    encoding = _encoding_of(block, hints, report)
    try:
        "".encode(encoding)
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)("replace"), translate=True)
        size = 0
        while block:
            if hints.most_bytes and (size := size + len(block)) > hints.most_bytes:
                raise TooLarge(f"unpacked, it has more than {hints.most_bytes:,} bytes; send it in parts")
            text = decoder.decode(block)
            if "\ufffd" in text:
                report.note(f"Some bytes are not {encoding}. If names look wrong, give {hints.flag('encoding')}.")
            # Files that were joined end to end have such marks within them.
            yield text.replace("\ufeff", "").replace("\x1a", "")
            block = stream.read(_BLOCK)
        yield decoder.decode(b"", final=True)
    except (LookupError, ValueError):
        raise Invalid(f"it cannot be read as {quoted(encoding)}; name another", hints.flag("encoding")) from None


def lines_of(blocks: Iterator[str]) -> Iterator[str]:
    """Cuts blocks of text into lines, and refuses one that is far too long."""
    rest = ""
    for block in blocks:
        *whole, rest = (rest + block).split("\n")
        if len(rest) > _LONGEST_LINE:
            raise TooLarge(f"a line has more than {_LONGEST_LINE:,} characters; put each row on a line of its own")
        for line in whole:
            yield line + "\n"
    if rest:
        yield rest
