"""Holding a conversation with a service: requests, commands, and the messages that they cause.

A step is plain data, so a recorded one is repeated just as it was. Text that differs from run to run, such as an id,
has a name that begins with `$`. A step's `names` say where in its outcome to find such text. With
`once`, a request is repeated until its reply has that list's last item at the place that the others name.
"""

import base64
import contextlib
import csv
import io
import json
import operator
import sys
from functools import reduce
from unittest import mock

from prometheus_client.parser import text_string_to_metric_families

from app.cli.main import main
from tests.servers import eventually

_HEADERS = ("etag", "content-disposition", "www-authenticate")


def run(*arguments):
    """The `walkwatch` command's exit code and output, from this process."""
    with (
        mock.patch.object(sys, "argv", ["walkwatch", *map(str, arguments)]),
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()),
    ):
        try:
            main()
        except SystemExit as leaving:
            return leaving.code, out.getvalue()
    return 0, out.getvalue()


def _cell(text):
    try:
        return float(text)
    except ValueError:
        return text or None


def _rows(text):
    return [{name: _cell(cell) for name, cell in row.items()} for row in csv.DictReader(io.StringIO(text))]


def outcome_of(reply):
    kind = reply.headers.get("content-type", "").partition(";")[0]
    body = reply.json() if kind.endswith("json") else _rows(reply.text) if kind == "text/csv" else None
    headers = {name: reply.headers[name] for name in _HEADERS if name in reply.headers}
    return {"status": reply.status_code, "media_type": kind, "headers": headers, "body": body}


def _samples(exposition):
    return [
        {"name": sample.name, "type": family.type, "labels": sample.labels, "value": sample.value}
        for family in text_string_to_metric_families(exposition)
        for sample in family.samples
    ]


class Conversation:
    def __init__(self, api, receiver, folder=None):
        self._api, self._receiver, self._folder = api, receiver, folder
        self._names = {
            "$service": str(api.base_url).rstrip("/"),
            "$receiver": f"http://127.0.0.1:{receiver.port}",
            "$folder": str(folder),
        }

    def hold(self, steps):
        """Gives each step's outcome."""
        outcomes = []
        for step in steps:
            outcomes.append(outcome := self._take(_replaced(step, self._names.items())))
            for name, path in step.get("names", {}).items():
                # If it is not there, comparing the outcome will say so.
                with contextlib.suppress(LookupError, TypeError):
                    self._names[f"${name}"] = reduce(operator.getitem, path, outcome) or f"${name}"
        return _replaced(outcomes, [(text, name) for name, text in self._names.items()])

    def _take(self, step):
        if "command" in step:
            return self._command(step)
        if "message" in step:
            return self._message(step["message"], step["number"])
        if "metrics" in step:
            return _samples(self._api.get("/metrics").text)
        content = base64.b64decode(step["base64"]) if "base64" in step else step.get("content")

        def ask():
            method, route = step["request"].split(" ")
            return self._api.request(method, route, json=step.get("json"), content=content, headers=step.get("headers"))

        if "once_listed" in step:
            eventually(lambda: len(ask().json()["items"]) >= step["once_listed"])
        if "once" in step:
            *path, wanted = step["once"]
            eventually(lambda: reduce(operator.getitem, path, ask().json()) == wanted)
        return outcome_of(ask())

    def _command(self, step):
        for name, text in step.get("files", {}).items():
            (self._folder / name).write_text(text)
        status, out = run(*step["command"])
        if status != 2 and "--json" in step["command"]:
            return {"exit_code": status, "lines": [json.loads(line) for line in out.splitlines()]}
        return {"exit_code": status} | ({"rows": _rows(out)} if step["command"][0] == "export" else {})

    def _message(self, path, number):
        [call] = eventually(lambda: [one for one in self._receiver.taken() if one.path == path][number:][:1])
        kept = ("content-type", "webhook-id", "webhook-timestamp", "webhook-signature")
        return {"headers": {name: call.headers.get(name) for name in kept}, "body": call.json}


def _replaced(content, pairs):
    text = json.dumps(content)
    # The longest first, since one may contain another.
    for old, new in sorted(pairs, key=lambda pair: -len(pair[0])):
        text = text.replace(json.dumps(old)[1:-1], json.dumps(new)[1:-1])
    return json.loads(text)
