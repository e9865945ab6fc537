"""Where the recordings lie, and how they are packed. `xzcat` shows one."""

import json
import lzma
from functools import cache
from pathlib import Path

DATA = Path(__file__).parent / "data"
RELEASES = sorted(folder.name for folder in DATA.glob("*") if folder.is_dir())


def save(folder, name, content):
    (folder / f"{name}.json.xz").write_bytes(lzma.compress(json.dumps(content, separators=(",", ":")).encode()))


@cache
def load(release, name):
    return json.loads(lzma.decompress((DATA / release / f"{name}.json.xz").read_bytes()))


def each(name):
    """Every entry of that recording, in every release that has it, as its release and its key."""
    releases = sorted(file.parent.name for file in DATA.glob(f"*/{name}.json.xz"))
    return [(release, key) for release in releases for key in load(release, name)]
