"""The service as it is run both for a recording and for the tests of one."""

from contextlib import contextmanager

from tests.servers import ServiceProcess

SETTINGS = {
    "webhook_allow_private": True,
    # A century, so that a stored receipt is there whenever the tests run.
    "idempotency_seconds": 100 * 365 * 86_400,
    # Links in messages would otherwise hold a port that differs from run to run.
    "public_url": "http://walkwatch.example",
}


@contextmanager
def serving(folder):
    """`walkwatch serve` on a data folder, stopped as a user stops it."""
    environment = {f"WALKWATCH_{name.upper()}": str(value) for name, value in SETTINGS.items()}
    service = ServiceProcess(folder.with_suffix(".log"), "serve", "--data-dir", folder, **environment)
    try:
        yield service.client
        service.process.terminate()
        service.process.wait(60)
    finally:
        service.kill()
