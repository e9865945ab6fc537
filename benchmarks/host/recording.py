"""What a run leaves behind, in memory and in a folder."""

import json
import struct
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

# In writes.bin each body follows the time of its arrival and its length.
_FRAME = struct.Struct("<dI")


class Write(NamedTuple):
    """One request of remote write, still packed with Snappy."""

    time: float
    body: bytes


@dataclass
class Timeline:
    """When things were done to the host. All times in a recording are Unix seconds."""

    start: float
    restart: float
    burst: float
    burst_end: float
    end: float


@dataclass
class Findings:
    """What the service made of the host. Streams and incidents are as the API gives them."""

    streams: list[dict[str, Any]]
    incidents: list[dict[str, Any]]
    messages: list[dict[str, Any]]
    """Each has its `time`, its event's `type` and its `text`."""
    undelivered: int
    """How many more were still queued at the end."""


@dataclass
class Recording:
    """All that Prometheus sent, and when."""

    timeline: Timeline
    writes: list[Write] = field(default_factory=list)

    def save(self, folder: Path) -> None:
        """Writes timeline.json and writes.bin."""
        save_json(folder / "timeline.json", asdict(self.timeline))
        (folder / "writes.bin").write_bytes(b"".join(_FRAME.pack(time, len(body)) + body for time, body in self.writes))

    @classmethod
    def load(cls, folder: Path) -> Self:
        """The reverse of `save`."""
        recording = cls(Timeline(**json.loads((folder / "timeline.json").read_text())))
        with (folder / "writes.bin").open("rb") as file:
            while frame := file.read(_FRAME.size):
                time, length = _FRAME.unpack(frame)
                recording.writes.append(Write(time, file.read(length)))
        return recording


def save_json(path: Path, content: object) -> None:
    """Writes it for people to read, making the folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(content, indent=1))
