"""The guard is a pure function here: nothing connects, and names go to a fake resolver."""

import asyncio

import pytest

from app.alerts.addresses import allowed_addresses, check_address, parse_target
from app.errors import Invalid

NEVER = (
    "169.254.169.254 169.254.0.1 fe80::1%eth0 ::ffff:169.254.169.254 64:ff9b::a9fe:a9fe 2002:a9fe:a9fe:: ::a9fe:a9fe"
)
NEVER += " fd00:ec2::254 100.100.100.200 168.63.129.16 192.0.0.192 0.0.0.0 :: 224.0.0.1 255.255.255.255 ff02::1"
PRIVATE = "127.0.0.1 ::1 10.1.2.3 172.16.0.1 192.168.1.1 100.64.0.1 fd12::1 fec0::1 ::ffff:127.0.0.1 2002:7f00:1::"
SETTING = "WALKWATCH_WEBHOOK_ALLOW_PRIVATE"


def resolving_to(*answers):
    waiting = list(answers)

    async def resolve(_):
        return waiting.pop(0)

    return resolve


@pytest.mark.parametrize("address", NEVER.split())
def test_link_local_and_metadata_addresses_are_never_allowed(address):
    with pytest.raises(Invalid, match=SETTING):
        check_address(address, allow_private=True)


@pytest.mark.parametrize("address", PRIVATE.split())
def test_private_addresses_need_the_setting(address):
    check_address(address, allow_private=True)
    with pytest.raises(Invalid, match=f"{SETTING}=true"):
        check_address(address, allow_private=False)


def test_every_address_of_a_name_is_checked_every_time():
    url, public = parse_target("https://hook.example/"), ["93.184.216.34", "2606:2800:220:1::1"]
    resolver = resolving_to(public, [*public, "10.0.0.1"])
    assert asyncio.run(allowed_addresses(url, False, resolver)) == public
    with pytest.raises(Invalid, match="private"):
        asyncio.run(allowed_addresses(url, False, resolver))


@pytest.mark.parametrize(
    "url",
    [
        "ftp://a.example",
        "smtp://a.example",
        "file:///etc/passwd",
        "a.example",
        "http://",
        "http://a:0",
        "http://[",
        "http://a\n",
    ],
)
def test_only_http_and_https_are_targets(url):
    with pytest.raises(Invalid, match="http"):
        parse_target(url, "http")


def test_the_service_refuses_a_private_receiver_by_default(start_service, receive):
    reply = start_service().post("/v1/webhooks", json={"url": receive().url})
    assert reply.status_code == 422
    assert SETTING in reply.json()["detail"]


def test_the_address_that_was_checked_is_the_one_connected_to(receive, send):
    receiver = receive()
    url = f"http://hook.example:{receiver.port}/"
    assert SETTING in send({"url": url}, webhook_allow_private=False).error
    assert send({"url": url}).ok
    assert [call.headers["host"] for call in receiver.calls] == [f"hook.example:{receiver.port}"]


def test_a_certificate_is_verified_for_the_name(receive, send, certified):
    port = receive(tls=certified).port
    assert send({"url": f"https://receiver.example:{port}/"}).ok
    assert "certificate" in send({"url": f"https://other.example:{port}/"}).error
