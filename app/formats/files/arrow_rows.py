"""Rows of Parquet and of Arrow's file (Feather) and stream formats."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import BinaryIO, Literal

from app.errors import Invalid, Malformed, TooLarge
from app.formats.files import arrow_decoder
from app.formats.files.contents import MOST_COLUMNS, Row
from app.formats.files.hints import Hints

_KINDS = {b"PAR1": "parquet", b"PARE": "", b"FEA1\0": "", b"ARROW1\0": "file", b"\xff\xff\xff\xff": "stream"}
_BLOCK = 2**20
# Real tables shrink by tens or hundreds. One that is nearly constant shrinks by more, so a small one always passes.
_MOST_EXPANSION, _ALWAYS_ALLOWED = 1_000, 2**27
_LARGEST_PACKED = 2**31
# A value of 8 bytes takes up to 35 as text.
_TEXT_PER_BYTE = 5


def arrow_kind(head: bytes) -> str | None:
    """Which of the formats a file that starts so has, if any."""
    # An encrypted file and a text that starts with a word such as PARENT differ in the bytes that follow.
    is_text = head.isascii() and b"\0" not in head and b"\x15" not in head
    kind = next((kind for magic, kind in _KINDS.items() if head.startswith(magic)), None)
    if kind == "" and not is_text:
        raise Invalid("this is encrypted Parquet, or Feather version 1; save it as plain Parquet or Feather version 2")
    return None if is_text else kind


def _too_large(most: int) -> TooLarge:
    return TooLarge(f"unpacked, it has more than {most:,} bytes; split it, or save it as CSV")


class Decoder:
    """The process that decodes one file, which may unpack to at most `most_bytes`."""

    def __init__(self, process: "subprocess.Popen[bytes]", most_bytes: int) -> None:
        assert process.stdout
        self._process, self.output = process, process.stdout
        self.most_bytes, self.most_text = most_bytes, _TEXT_PER_BYTE * most_bytes

    def check_how_it_ended(self) -> None:
        """Waits for it, and raises the refusal that its exit code stands for."""
        if (code := self._process.wait()) == arrow_decoder.TOO_LARGE:
            raise _too_large(self.most_bytes)
        if code == arrow_decoder.NO_LIBRARY:
            raise Invalid("reading Parquet and Arrow needs the package arro3-io; install it")
        if code:
            raise Malformed(
                "this Parquet or Arrow file is damaged, cut short, or needs too much memory; export it again"
            )


@contextmanager
def decoding(stream: BinaryIO, kind: str, hints: Hints, output: Literal["json", "arrow"]) -> Iterator[Decoder]:
    """Runs the decoder on a copy of the stream, for as long as the block lasts."""
    with tempfile.TemporaryFile() as copy:
        while block := stream.read(_BLOCK):
            copy.write(block)
            if copy.tell() > (most := hints.most_bytes or _LARGEST_PACKED):
                raise _too_large(most)
        copy.flush()
        most = hints.most_bytes or max(_ALWAYS_ALLOWED, _MOST_EXPANSION * copy.tell())
        with subprocess.Popen(
            # Without -P, this folder's numbers.py would hide Python's own.
            [sys.executable, "-P", arrow_decoder.__file__, kind, str(most), output],
            stdin=copy,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            # Each thread would reserve memory that counts against the decoder's limit.
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        ) as process:
            try:
                yield Decoder(process, most)
            finally:
                process.kill()


def arrow_rows(stream: BinaryIO, kind: str, hints: Hints) -> Generator[Row, None, None]:
    """The header, and then the rows, numbered from 1. Closing the generator ends the decoder's process."""
    with decoding(stream, kind, hints, "json") as decoder:
        number, room = 0, decoder.most_text
        while (line := decoder.output.readline(room)).endswith(b"\n"):
            room -= len(line)
            if len(columns := json.loads(line)) > MOST_COLUMNS:
                raise TooLarge(f"it has more than {MOST_COLUMNS:,} columns")
            for cells in zip(*columns, strict=True):
                yield number, list(cells)
                number += 1
        if len(line) >= room:
            raise _too_large(decoder.most_bytes)
        decoder.check_how_it_ended()
