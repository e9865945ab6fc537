"""Each command imports only what it uses."""

import inspect
import subprocess
import sys

import pytest
import typer

from app.cli.demo import EUR_CHF
from app.cli.main import commands

HEAVY = {
    "numpy",
    "numba",
    "httpx",
    "redis",
    "uvicorn",
    "fastapi",
    "matplotlib",
    "arro3",
    "openpyxl",
    "pydantic_settings",
}
CHARTS = {"numpy", "numba"}
RUN = """
import sys
from app.cli.main import main
try:
    main()
except SystemExit as leaving:
    print(leaving.code, *sys.modules)
"""


@pytest.mark.parametrize(
    ("arguments", "used"),
    [
        (["--help"], set()),
        (["--version"], set()),
        (["alarms", "--help"], {"httpx"}),
        (["scan", EUR_CHF], CHARTS | {"arro3"}),
        (["design", "--help"], CHARTS),
        (["push", "--help"], CHARTS | {"httpx"}),
    ],
)
def test_a_command_loads_no_heavy_package_that_it_does_not_use(arguments, used):
    printed = subprocess.check_output([sys.executable, "-c", RUN, *arguments], text=True, timeout=600)
    status, *modules = printed.splitlines()[-1].split()
    assert (status, HEAVY & set(modules)) == ("0", used)


def test_the_list_of_commands_says_of_each_what_its_own_help_does():
    group = typer.main.get_command(commands)
    listed = {name: stand_in.help for name, stand_in in group.commands.items()}
    assert listed == {name: inspect.getdoc(group.get_command(None, name).callback) for name in listed}


def test_a_misspelt_command_is_refused(walkwatch):
    result = walkwatch("scna")
    assert (result.status, "No such command" in result.err) == (2, True)
