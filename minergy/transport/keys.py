"""A cluster has two pairs of CURVE keys: the coordinator's, and one that all its nodes share."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path

import zmq

from minergy.common.whole_file import together, whole_file
from minergy.transport.addresses import SetupError

_LARGEST_FILE = 500


@dataclass(frozen=True)
class Key:
    """A key holds one role's secret, and the public key of the other role, in Z85."""

    role: str
    secret: str = field(repr=False)
    peer: str = field(repr=False)

    @property
    def public(self) -> str:
        return zmq.curve_public(self.secret.encode()).decode()

    @property
    def fingerprint(self) -> str:
        """A digest that tells keys apart without giving one away."""
        return hashlib.sha256(self.public.encode()).hexdigest()[:16]

    @property
    def nodes(self) -> str:
        """The only key that a listening socket lets in."""
        return self.public if self.role == "node" else self.peer


def generate() -> tuple[Key, Key]:
    """Make the coordinator's key and the nodes' key."""
    (hub_public, hub_secret), (node_public, node_secret) = zmq.curve_keypair(), zmq.curve_keypair()
    return (
        Key("coordinator", hub_secret.decode(), node_public.decode()),
        Key("node", node_secret.decode(), hub_public.decode()),
    )


def write_keys(folder: Path) -> dict[str, Path]:
    """Make a cluster's keys, and give each role's file. They never replace others."""
    files = {key: folder / f"{key.role}.key" for key in generate()}
    if taken := [file for file in files.values() if os.path.lexists(file)]:
        raise SetupError(f"{taken[0]}: exists; remove the old keys, or name another folder with --out")
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        with together():
            for key, file in files.items():
                write_key(key, file)
    except OSError as error:
        raise SetupError(f"{folder}: cannot be written ({error.strerror}); name another with --out") from None
    return {key.role: file for key, file in files.items()}


def write_key(key: Key, path: Path) -> None:
    """Write a key that only its owner can read."""
    with whole_file(path, overwrite=False, mode=0o600) as file:
        file.write(json.dumps(asdict(key)).encode())


def read_key(path: Path, role: str) -> Key:
    """Read a key from its file, or from a folder that `minergy keygen` filled."""
    file = path / f"{role}.key" if path.is_dir() else path
    try:
        with file.open("rb") as source:
            key = Key(**json.loads(source.read(_LARGEST_FILE)))
        for text in (key.secret, key.peer):
            zmq.curve_public(text.encode())  # it refuses anything but 32 bytes in Z85
    except OSError as error:
        raise SetupError(f"{file}: {error.strerror}; make keys with `minergy keygen`") from None
    except (ValueError, TypeError, AttributeError, zmq.ZMQError):
        raise SetupError(f"{file}: is not a Minergy key; make keys with `minergy keygen`") from None
    if key.role != role:
        raise SetupError(f"{file}: is not the {role}'s key; use {role}.key")
    return key
