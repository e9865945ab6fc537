"""Schemathesis against the OpenAPI document: `make fuzz`. TEST_FUZZ_PATHS, a regex, chooses some routes."""

import os
import subprocess
import sys

import pytest

from app import times
from app.alerts.transport import Attempt, Transport
from tests.series import eventful

KEY = "a-long-master-key-for-tests"
CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


@pytest.mark.skipif("TEST_FUZZ_EXAMPLES" not in os.environ, reason="it takes minutes; run `make fuzz`")
def test_no_request_gets_a_5xx_or_a_reply_that_is_not_documented(start_service, monkeypatch, tmp_path):
    async def resolve_nothing(*_):
        raise OSError

    async def send_nothing(*_):
        return Attempt(time=times.text(times.now()), ok=False, error="not sent", milliseconds=0)

    # A made-up webhook must reach no host, and no name server either.
    monkeypatch.setattr(Transport.__init__, "__defaults__", (resolve_nothing,))
    monkeypatch.setattr(Transport, "send", send_nothing)
    api = start_service(api_key=KEY)
    api.post("/v1/streams/queue_depth/observations", json=eventful().tolist(), headers={"X-API-Key": KEY})
    command = [sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()", "run"]
    command += [f"{api.base_url}/openapi.json", "--header", f"Authorization: Bearer {KEY}", "--checks", CHECKS]
    command += ["--max-examples", os.environ["TEST_FUZZ_EXAMPLES"], "--seed", os.environ.get("TEST_FUZZ_SEED", "1")]
    command += ["--request-timeout", "330", "--suppress-health-check", "all", "--continue-on-failure", "--no-shrink"]
    command += ["--include-path-regex", os.environ.get("TEST_FUZZ_PATHS", ".")]
    assert subprocess.run(command, cwd=tmp_path, env=os.environ | {"NO_PROXY": "127.0.0.1"}).returncode == 0
