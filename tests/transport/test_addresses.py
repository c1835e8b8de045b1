import pytest

from minergy.transport.addresses import Address, SetupError


@pytest.mark.parametrize(
    ("text", "endpoint"),
    [
        ("robot-3.local", "tcp://robot-3.local:5577"),
        ("tcp://127.0.0.1:80", "tcp://127.0.0.1:80"),
        ("*:0", "tcp://0.0.0.0:0"),
        ("::1", "tcp://[::1]:5577"),
        ("[::1]:65535", "tcp://[::1]:65535"),
    ],
)
def test_addresses_as_users_write_them(text, endpoint):
    assert Address.parse(text).endpoint == endpoint


@pytest.mark.parametrize(
    "text",
    ["", "5577", ":5577", "host:", "host:65536", "host:-1", "a b", "http://host:80", "1.2.3.999", "a:b:c"],
)
def test_what_is_not_an_address(text):
    with pytest.raises(SetupError, match="write HOST:PORT"):
        Address.parse(text)
