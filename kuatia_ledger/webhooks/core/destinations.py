"""Where a message may go. Whoever types a URL must not be able to make the server call its own neighbours."""

import re
from collections.abc import Callable, Iterable, Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from typing import NamedTuple
from urllib.parse import urlsplit

from ...core.errors import InvalidValue
from ...core.names import text

Address = IPv4Address | IPv6Address
Network = IPv4Network | IPv6Network
Resolver = Callable[[str], Iterable[str]]

LONGEST_URL = 2_000

_PORTS = {"https": 443, "http": 80}
_NAME = re.compile(r"(?=.{1,254}$)([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?")
_LIST_IT = "list its network in WEBHOOK_ALLOWED_NETWORKS"

# Written out, since `is_global` passes some of these, and which depends on the release of Python.
_NOT_PUBLIC = [
    ip_network(network)
    for network in (
        "0.0.0.0/8",  # this network
        "10.0.0.0/8",  # private
        "100.64.0.0/10",  # behind a carrier's NAT
        "127.0.0.0/8",  # loopback
        "168.63.129.16/32",  # Azure's platform, reached from within a machine
        "169.254.0.0/16",  # link-local, with the clouds' metadata services
        "172.16.0.0/12",  # private
        "192.0.0.0/24",  # protocol assignments
        "192.0.2.0/24",  # documentation
        "192.88.99.0/24",  # 6to4 relays
        "192.168.0.0/16",  # private
        "198.18.0.0/15",  # benchmarking
        "198.51.100.0/24",  # documentation
        "203.0.113.0/24",  # documentation
        "224.0.0.0/3",  # multicast, reserved and broadcast
        "::/3",  # below global unicast: loopback, IPv4-mapped, NAT64
        "2001::/23",  # protocol assignments, with Teredo
        "2001:db8::/32",  # documentation
        "2002::/16",  # 6to4
        "3fff::/20",  # documentation
        "4000::/2",  # above global unicast
        "8000::/1",  # the same: unique local, link-local, multicast
    )
]


class Destination(NamedTuple):
    """`authority` is the Host header, and `target` the path with its query."""

    secure: bool
    host: str
    port: int
    authority: str
    target: str


def parse(url: object) -> Destination:
    """No refusal quotes the URL, which may hold a token."""
    given = text(url, "url", LONGEST_URL)
    if not re.fullmatch(r"[!-~]*", given) or "\\" in given:
        raise _refusal("the URL must be ASCII, without spaces or backslashes; escape its other characters")
    try:
        parts = urlsplit(given)
        host, port = parts.hostname or "", parts.port
    except ValueError:
        raise _refusal("the URL's host or port cannot be read") from None
    if parts.scheme not in _PORTS:
        raise _refusal("the URL must start with https://")
    if "@" in parts.netloc or "#" in given:
        raise _refusal("the URL cannot have a user name, a password or a fragment")
    if port == 0 or "%" in host or not (_literal(host) or _NAME.fullmatch(host)):
        raise _refusal("the URL's host or port cannot be read")
    target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    return Destination(parts.scheme == "https", host, port or _PORTS[parts.scheme], parts.netloc, target)


def require_possible(destination: Destination, allowed: Sequence[Network]) -> None:
    """Refuse what can be refused without resolving a name, whose addresses may change before the first attempt."""
    if address := _literal(destination.host):
        _require_permitted(destination, address, allowed)
    elif not destination.secure and not allowed:
        raise _needs_https(destination)


def checked_addresses(destination: Destination, allowed: Sequence[Network], resolve: Resolver) -> list[str]:
    """The addresses that one attempt may connect to. One bad address refuses the name."""
    found = [destination.host] if _literal(destination.host) else resolve(destination.host)
    addresses = list(dict.fromkeys(map(ip_address, found)))
    if not addresses:
        raise _refusal(f"{destination.host} has no address")
    for address in addresses:
        _require_permitted(destination, address, allowed)
    return [str(address) for address in addresses]


def _require_permitted(destination: Destination, address: Address, allowed: Sequence[Network]) -> None:
    if any(address in network for network in allowed):
        return
    if any(address in network for network in _NOT_PUBLIC):
        raise _refusal(f"the address of {destination.host} is not public; to send there, {_LIST_IT}")
    if not destination.secure:
        raise _needs_https(destination)


def _literal(host: str) -> Address | None:
    try:
        return ip_address(host)
    except ValueError:
        return None


def _needs_https(destination: Destination) -> InvalidValue:
    return _refusal(f"use https:// for {destination.host}, or {_LIST_IT}")


def _refusal(message: str) -> InvalidValue:
    return InvalidValue(message, field="url")
