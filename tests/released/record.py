"""Records what a release offers and stores: `python -m tests.released.record CHECKOUT`.

Run it once for each release, with that release's dependencies installed. It writes `data/VERSION/`.
"""

import argparse
import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from tests.released.recordings import DATA, save


def _documented_modules(checkout):
    files = [checkout / "README.md", checkout / "Dockerfile", *checkout.glob("docs/*.md")]
    shown = r"(?:python -m|^from|^import) ((?:app|monitors|walkwatch)\b[\w.]*)"
    return sorted({name for file in files for name in re.findall(shown, file.read_text(), re.MULTILINE)})


def _record(checkout, scratch, destination):
    # These import the product, so they wait until the checkout is first on the path.
    from tests.receivers import Receiver
    from tests.released import interfaces, script, storing
    from tests.released.conversation import Conversation
    from tests.released.serving import serving

    steps = script.steps()
    with Receiver() as receiver, serving(scratch / "conversation") as api:
        outcomes = Conversation(api, receiver, scratch).hold(steps)
        openapi = api.get("/openapi.json").json()
    offered = {
        "openapi": openapi,
        "commands": interfaces.command_line(),
        "settings": interfaces.settings(),
        "library": interfaces.library(),
        "modules": _documented_modules(checkout),
    }
    save(destination, "interfaces", offered)
    save(destination, "conversation", {"steps": steps, "outcomes": outcomes})
    save(destination, "monitors", storing.saved_monitors())
    save(destination, "derivers", storing.saved_derivers())
    save(destination, "service", storing.stored_service(scratch, destination))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkout", type=Path, help="a folder that holds the release's source")
    checkout = parser.parse_args().checkout.resolve()
    if not (checkout / "app" / "__init__.py").is_file():
        parser.error(f"{checkout} is not a checkout of walkwatch")
    for variable in [name for name in os.environ if name.startswith("WALKWATCH_")]:
        del os.environ[variable]
    # For this process, and for the services that it starts.
    sys.path.insert(0, str(checkout))
    os.environ["PYTHONPATH"] = str(checkout)
    os.chdir(checkout)
    import app

    if (destination := DATA / app.__version__).exists():
        parser.error(f"{destination} is there already, and a recording must never change")
    with tempfile.TemporaryDirectory() as scratch:
        (recorded := Path(scratch) / "recorded").mkdir()
        _record(checkout, Path(scratch), recorded)
        shutil.copytree(recorded, destination)
    print(f"Recorded {Path(app.__file__).parent.parent} in {destination}")


if __name__ == "__main__":
    main()
