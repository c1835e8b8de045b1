"""This server runs under --live, for a FOLDER and a listening DESCRIPTOR. It ends once its input closes."""

import os
import socket
import sys
from pathlib import Path

from minergy.outputs.live.priority import lower_priority


def main(folder: str, descriptor: str) -> None:
    lower_priority()
    from minergy.outputs.live.access import TOKEN_VARIABLE, Access
    from minergy.outputs.live.server import serve

    access = Access(socket.socket(fileno=int(descriptor)), "127.0.0.1", os.environ.get(TOKEN_VARIABLE))
    serve(Path(folder), access, until=lambda: os.read(0, 1))


if __name__ == "__main__":
    main(*sys.argv[1:])
