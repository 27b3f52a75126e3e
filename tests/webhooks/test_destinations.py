"""The rule alone, as a function of text. Nothing here opens a socket."""

from ipaddress import ip_network

import pytest

from kuatia_ledger import errors
from kuatia_ledger.webhooks.core.destinations import checked_addresses, parse, require_possible

PUBLIC = [
    "93.184.215.14",
    "2606:2800:21f:cb07::1",
    "100.128.0.1",
    "172.32.0.1",
    "223.255.255.1",
    "2001:200::1",
]
NOT_PUBLIC = """
    0.0.0.0 0.1.2.3 10.1.2.3 100.64.0.1 100.127.255.255 127.0.0.1 127.9.9.9 168.63.129.16 169.254.169.254
    172.16.0.1 172.31.255.255 192.0.0.9 192.0.2.1 192.88.99.1 192.168.1.1 198.19.0.1 198.51.100.1 203.0.113.1
    224.0.0.1 233.1.1.1 240.0.0.1 255.255.255.255 :: ::1 ::10.0.0.1 ::ffff:127.0.0.1 ::ffff:100.64.0.1
    ::ffff:93.184.215.14 ::ffff:0:10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 100::1 2001::1 2001:db8::1
    2002:a00:1::1 3fff::1 5f00::1 fc00::1 fd00:ec2::254 fe80::1 fe80::1%eth0 fec0::1 ff02::1 ff0e::1"""


def checked(url, *addresses, allowed=()):
    return checked_addresses(parse(url), [ip_network(network) for network in allowed], lambda name: addresses)


def test_public_addresses_pass_in_the_resolvers_order_and_once_each():
    assert checked("https://shop.example/", *PUBLIC, *PUBLIC) == PUBLIC


@pytest.mark.parametrize("address", NOT_PUBLIC.split())
def test_one_address_that_is_not_public_refuses_the_name(address):
    with pytest.raises(errors.InvalidValue, match="is not public") as refusal:
        checked("https://shop.example/", PUBLIC[0], address, PUBLIC[1])
    assert address not in str(refusal.value)


def test_a_listed_network_is_allowed_and_alone_allows_http():
    office = ["10.20.0.0/16", "fd00::/64"]
    assert checked("http://erp/", "10.20.1.1", "fd00::7", allowed=office) == ["10.20.1.1", "fd00::7"]
    assert len(checked("https://erp/", "10.20.1.1", PUBLIC[0], allowed=office)) == 2
    with pytest.raises(errors.InvalidValue, match="use https://"):
        checked("http://erp/", "10.20.1.1", PUBLIC[0], allowed=office)
    for beside in ("10.21.0.1", "::ffff:10.20.1.1"):
        with pytest.raises(errors.InvalidValue, match="is not public"):
            checked("https://erp/", beside, allowed=office)


def test_an_address_in_the_url_is_judged_without_the_resolver():
    assert checked(f"https://[{PUBLIC[1]}]:8443/", "10.0.0.1") == [PUBLIC[1]]
    with pytest.raises(errors.InvalidValue, match="is not public"):
        checked("https://10.0.0.1/", PUBLIC[0])


@pytest.mark.parametrize("host", ["2130706433", "0x7f.1", "127.1", "localhost."])
def test_another_spelling_of_an_address_is_judged_by_what_it_resolves_to(host):
    with pytest.raises(errors.InvalidValue, match="is not public"):
        checked(f"https://{host}/", "127.0.0.1")


def test_a_name_without_addresses_is_refused():
    with pytest.raises(errors.InvalidValue, match="has no address"):
        checked("https://shop.example/")


def test_what_can_never_pass_is_refused_before_any_attempt():
    require_possible(parse("https://shop.example/"), [])
    require_possible(parse("http://erp/"), [ip_network("10.0.0.0/8")])
    for url in ("http://shop.example/", "https://[::1]/", f"http://{PUBLIC[0]}/"):
        with pytest.raises(errors.InvalidValue):
            require_possible(parse(url), [])


def test_a_url_is_taken_apart():
    assert parse("HTTPS://Shop.Example") == (True, "shop.example", 443, "Shop.Example", "/")
    assert parse("http://[fd00::1]:81/a%20b?c=d") == (False, "fd00::1", 81, "[fd00::1]:81", "/a%20b?c=d")


@pytest.mark.parametrize(
    "url",
    [
        *("", None, "shop.example", "ftp://shop.example/", "file:///etc/hosts", "https://", "https:///a"),
        *(
            "https://a:token@shop.example/",
            "https://shop.example/#token",
            "https://a\\.example/",
            "https://a..b/",
        ),
        *("https://shop.example/a\r\nX: token", " https://shop.example/", "https://tiéndá.example/"),
        *(
            "https://shop.example:0/",
            "https://shop.example:65536/",
            "https://shop.example:x/",
            "https://[::1/",
        ),
        *("https://[fe80::1%25eth0]/", f"https://{'a' * 64}.example/"),
    ],
)
def test_a_malformed_url_is_refused_without_being_quoted(url):
    with pytest.raises(errors.InvalidValue) as refusal:
        parse(url)
    assert refusal.value.field == "url"
    assert "token" not in str(refusal.value)
