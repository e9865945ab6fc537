"""The one reader of files: bytes, then rows, then a layout, then columns, then series."""

from app.formats.files.contents import Contents, FileSeries
from app.formats.files.hints import Hints
from app.formats.files.reader import read_bytes, read_path

__all__ = ["Contents", "FileSeries", "Hints", "read_bytes", "read_path"]
