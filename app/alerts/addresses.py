"""Which addresses a webhook may reach."""

import asyncio
import socket
from collections.abc import Awaitable, Callable
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from typing import Literal, get_args

import httpx

from app.errors import Invalid

Resolver = Callable[[str], Awaitable[list[str]]]
Protocol = Literal["http", "smtp"]

_NEVER = [
    ip_network(network)
    for network in (
        "0.0.0.0/8",
        "240.0.0.0/4",
        # Cloud metadata services that lie outside the link-local ranges.
        "100.100.100.200",
        "168.63.129.16",
        "192.0.0.192",
        "fd00:ec2::/32",
        "fd20:ce::254",
    )
]
_CARRY_IPV4 = [ip_network(network) for network in ("::/96", "::ffff:0:0:0/96", "64:ff9b::/96", "64:ff9b:1::/48")]
_SETTING = "WALKWATCH_WEBHOOK_ALLOW_PRIVATE"


def _unwrapped(address: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    if isinstance(address, IPv4Address) or address.is_loopback:
        return address
    if any(address in network for network in _CARRY_IPV4):
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or (address.teredo[1] if address.teredo else address)


def check_address(text: str, allow_private: bool) -> None:
    """Raises `Invalid` for an IP address that a webhook may not reach, also if it is wrapped in an IPv6 one."""
    address = _unwrapped(ip_address(text.partition("%")[0]))
    if address.is_link_local or address.is_multicast or any(address in network for network in _NEVER):
        reason = f"{address} is a link-local, metadata or reserved address, which not even {_SETTING} allows"
        raise Invalid(reason, "url")
    if not allow_private and (not address.is_global or getattr(address, "is_site_local", False)):
        raise Invalid(f"{address} is a private address; set {_SETTING}=true to allow it", "url")


def parse_target(text: str, protocol: Protocol | None = None) -> httpx.URL:
    """A webhook's address as a URL of this protocol, or of any. No error repeats it, since it may hold a secret."""
    schemes = [name + secure for name in ([protocol] if protocol else get_args(Protocol)) for secure in ("", "s")]
    try:
        url = httpx.URL(text)
        if (
            url.scheme in schemes
            and url.host
            and "%" not in url.host
            and 0 < (80 if url.port is None else url.port) < 65_536
        ):
            return url
    except (httpx.InvalidURL, ValueError):
        pass
    raise Invalid(f"give a full address, starting with {' or '.join(f'{one}://' for one in schemes)}", "url")


def without_secrets(text: str) -> str:
    """A URL's scheme and host, which are safe to show."""
    url = parse_target(text)
    return f"{url.scheme}://{url.netloc.decode()}" + ("/…" if url.raw_path != b"/" else "")


def literal_address(url: httpx.URL) -> str | None:
    """A URL's host, if that is an IP address and not a name."""
    try:
        return str(ip_address(url.raw_host.decode()))
    except ValueError:
        return None


async def system_resolver(host: str) -> list[str]:
    """A host name's IP addresses, from the operating system."""
    found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return [str(entry[4][0]) for entry in found]


async def allowed_addresses(url: httpx.URL, allow_private: bool, resolver: Resolver) -> list[str]:
    """The IP addresses of a URL's host. Raises `Invalid` if any is forbidden.

    Connect to one of these, and not to the name, which could by then mean another address.
    """
    literal = literal_address(url)
    try:
        addresses = [literal] if literal else list(dict.fromkeys(await resolver(url.raw_host.decode())))
    except UnicodeError:
        raise Invalid("its host is not a valid name", "url") from None
    for address in addresses:
        check_address(address, allow_private)
    return addresses
