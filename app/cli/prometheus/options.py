"""The options of every command that runs a query."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.flags import with_flags_of

VARIABLE_PREFIX = "WALKWATCH_PROMETHEUS_"


def _query(text: str, **more: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="A Prometheus query", **more)


def _access(text: str) -> Any:
    return typer.Option(help=text, rich_help_panel="Access to Prometheus")


@dataclass(frozen=True, kw_only=True, repr=False)
class QueryOptions:
    """Each field is a flag, as the user gave it. Some are secrets, so it has no `repr`."""

    prometheus: Annotated[str | None, _query("The server's URL, with any path that comes before /api/v1.")] = None
    query: Annotated[str | None, _query("PromQL, such as 'sum(rate(http_requests_total[5m]))'.", metavar="PROMQL")] = (
        None
    )
    since: Annotated[str | None, _query("How far back to start, or a date or time.", show_default="21d")] = None
    until: Annotated[str | None, _query("How far back to stop, or a date or time.", show_default="now")] = None
    step: Annotated[str, _query("The time from one sample to the next.")] = "1m"
    delay: Annotated[str, _query("How long to wait for late samples before a step is read.")] = "30s"
    name: Annotated[str | None, _query("The series' name, before their labels.", show_default="from the query")] = None
    label: Annotated[list[str] | None, _query("Add a label to every series, such as env=prod. Repeatable.")] = None
    max_series: Annotated[int, _query("Stop if the query gives more series than this.", min=1)] = 1_000

    token: Annotated[str | None, _access(f"A bearer token. Or set {VARIABLE_PREFIX}TOKEN.")] = None
    token_file: Annotated[Path | None, _access("A file with the token.")] = None
    user: Annotated[str | None, _access(f"For basic authentication. Or set {VARIABLE_PREFIX}USER.")] = None
    password: Annotated[str | None, _access(f"The user's. Or set {VARIABLE_PREFIX}PASSWORD.")] = None
    password_file: Annotated[Path | None, _access("A file with the password.")] = None
    header: Annotated[
        list[str] | None, _access(f"Such as 'X-Scope-OrgID: shop'. Repeatable. Or set {VARIABLE_PREFIX}HEADER.")
    ] = None
    header_file: Annotated[Path | None, _access("A file with a header on each line.")] = None
    ca_file: Annotated[Path | None, _access("Trust the certificates in this PEM file, in place of the usual.")] = None
    client_cert: Annotated[Path | None, _access("A PEM certificate to show to the server.")] = None
    client_key: Annotated[Path | None, _access("Its private key, if that has a file of its own.")] = None

    def given_flags(self) -> list[str]:
        """The flags that differ from their defaults."""
        return ["--" + one.name.replace("_", "-") for one in fields(self) if getattr(self, one.name) != one.default]


def with_query_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command a flag for each field of `QueryOptions`, and passes them to it as `asked`."""
    return with_flags_of(QueryOptions, "asked", command)
