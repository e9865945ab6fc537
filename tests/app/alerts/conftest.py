import ssl

import pytest
import trustme
import uvloop

from app.alerts import transport
from app.alerts.webhooks import NewWebhook, Webhook
from app.settings import Settings
from tests.app.alerts.stand_ins import STAND_INS, StandIn
from tests.app.alerts.steps import alone, made_up

QUICK = {"webhook_allow_private": True, "webhook_retry_seconds": 0.02}


@pytest.fixture
def start_alerting(start_service):
    return lambda **settings: start_service(**QUICK | settings)


@pytest.fixture
def api(start_alerting):
    return start_alerting()


@pytest.fixture
def stand_in():
    """Starts a receiver on loopback that behaves as the service of a format does."""
    started = []

    def start(format, **options):
        started.append(STAND_INS.get(format, StandIn)(format, **options))
        return started[-1]

    yield start
    for service in started:
        service.stop()


@pytest.fixture(scope="session")
def tls_contexts():
    authority, server = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("receiver.example").configure_cert(server)
    authority.configure_trust(client := ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
    return server, client


@pytest.fixture
def certified(tls_contexts, monkeypatch):
    """A server's TLS context for receiver.example, which the transport trusts."""
    server, client = tls_contexts
    monkeypatch.setattr(transport, "_trusted_certificates", lambda: client)
    return server


@pytest.fixture
def send():
    """Makes one attempt for a webhook with these fields, with no service. Every name stands for loopback."""

    async def loopback(_):
        return ["127.0.0.1"]

    async def attempt(webhook, event, settings):
        sender = transport.Transport(settings, loopback)
        try:
            return await sender.send(webhook, "msg_1", [event])
        finally:
            await sender.close()

    def once(fields, event=None, webhook_id="wh_1", **settings):
        webhook = Webhook.new(NewWebhook(**fields)).model_copy(update={"id": webhook_id})
        settings = Settings(**QUICK | {"webhook_timeout_seconds": 60} | settings)
        # The service's own loop, whose sockets and TLS are not asyncio's.
        return uvloop.run(attempt(webhook, event or alone(made_up(0)), settings))

    return once
