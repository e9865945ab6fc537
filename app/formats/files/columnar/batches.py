"""A file's body in batches, each a list of Arrow columns."""

import csv
import io
from collections.abc import Generator, Iterator
from typing import BinaryIO

import numpy as np
from arro3.core import Array
from arro3.io import read_ipc_stream

from app.formats.files.arrow_decoder import LENGTH_BYTES
from app.formats.files.arrow_rows import decoding
from app.formats.files.columnar.cells import parsed_csv
from app.formats.files.contents import Body, NotPlain, Report
from app.formats.files.hints import Hints
from app.formats.files.text import decoded_blocks

Batches = Generator[list[Array], None, None]
# A piece that fits the processor's cache is read soonest, but each column needs some hundred rows to be worth a call.
_BYTES_AT_ONCE, _BYTES_FOR_A_COLUMN = 2**19, 2**12
# The most that a byte of Arrow can grow to in the careful reader's JSON, as when -128 becomes `"-128", `.
_MOST_TEXT_PER_BYTE = 8


def _from_line(blocks: Iterator[str], first: int) -> Iterator[bytes]:
    to_skip = first - 1
    for block in blocks:
        if to_skip:
            *skipped, block = block.split("\n", to_skip)
            to_skip -= len(skipped)
        if not to_skip:
            yield block.encode(errors="surrogatepass")


def _whole_lines(blocks: Iterator[bytes], size: int) -> Iterator[bytes]:
    """Pieces of about this size that end with a line, without the empty lines at the file's end."""
    waiting = bytearray()
    for block in blocks:
        waiting += block
        if len(waiting) >= size:
            if not (end := waiting.rfind(b"\n", 0, len(waiting.rstrip(b"\n"))) + 1):
                raise NotPlain
            yield bytes(waiting[:end])
            del waiting[:end]
    if last := bytes(waiting).rstrip(b"\n"):
        yield last + b"\n"


def _csv_batches(blocks: Iterator[str], separator: str, first_line: int, width: int) -> Batches:
    for lines in _whole_lines(_from_line(blocks, first_line), max(_BYTES_AT_ONCE, width * _BYTES_FOR_A_COLUMN)):
        ends = np.flatnonzero(np.frombuffer(lines, np.uint8) == ord("\n"))
        # Python's reader refuses a very long cell, and lets a quotation begin after spaces.
        if np.diff(ends, prepend=0).max() >= csv.field_size_limit() or (b'"' in lines and b' "' in lines):
            raise NotPlain
        yield parsed_csv(lines, separator, width, len(ends))


def _arrow_batches(stream: BinaryIO, kind: str, first_row: int, width: int, hints: Hints) -> Batches:
    if first_row != 1:
        raise NotPlain
    with decoding(stream, kind, hints, "arrow") as decoder:
        room = decoder.most_text // _MOST_TEXT_PER_BYTE
        while size := int.from_bytes(decoder.output.read(LENGTH_BYTES), "little"):
            if (room := room - size) < 0 or len(packed := decoder.output.read(size)) < size:
                raise NotPlain
            [batch] = read_ipc_stream(io.BytesIO(packed))
            if batch.num_columns != width:
                raise NotPlain
            yield batch.columns
        decoder.check_how_it_ended()


def batches(body: Body, separator: str, first_line: int, width: int, hints: Hints, report: Report) -> Batches:
    """Reads the file again, and gives all its rows from this line on."""
    if body.arrow_kind:
        return _arrow_batches(body.stream, body.arrow_kind, first_line, width, hints)
    if not separator.isascii():
        raise NotPlain
    return _csv_batches(decoded_blocks(body.stream, hints, report), separator, first_line, width)
