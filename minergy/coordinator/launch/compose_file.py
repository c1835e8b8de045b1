"""A Compose file has a coordinator, and one service for each agent."""

import re
import unicodedata
from collections.abc import Collection

from minergy.coordinator.launch import container
from minergy.transport.addresses import DEFAULT_PORT

_LONGEST_LABEL = 30
_HEAD = """\
# {agents} agents and their coordinator, on a private network. Each run gets a new folder in runs/.
#
#     docker compose up --build --exit-code-from coordinator
#     docker compose down --volumes

x-container: &container
  image: ${{MINERGY_IMAGE:-{image}}}
  pull_policy: never
  entrypoint: [python3, -P, -m, {container.__name__}]
  init: true
  stop_grace_period: 2m  # a device may be slow to stop
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  healthcheck:
    # ZeroMQ greets every caller, but only while its process lives.
    test: [CMD, python3, -ISc, "import socket; socket.create_connection(('127.0.0.1', {port})).recv(1)[0]"]
    interval: 10s
    timeout: 10s
    start_period: 60s

x-agent: &agent
  <<: *container
  working_dir: {container.FOLDER}/scenario
  volumes:
    - {scenario}:{container.FOLDER}/scenario:ro
    - node-key:{container.NODE_KEYS}:ro
    - /var/tmp  # rounds wait here for their coordinator

x-build: &build
  context: {context}
  args:
    BASE_IMAGE: ${{MINERGY_BASE:-}}

services:
  coordinator:
    <<: *container
    command: [coordinate, scenario, "--bind=*", --key={container.COORDINATOR_KEYS}, --wait={wait}]
    working_dir: {container.FOLDER}
    volumes:
      - ./runs:{container.FOLDER}/runs
      - {scenario}:{container.FOLDER}/scenario:ro
      - coordinator-key:{container.COORDINATOR_KEYS}
      - node-key:{container.NODE_KEYS}
      - /var/tmp
    # Root only hands runs/ and the keys to their owners; the coordinator itself runs without privileges.
    user: "0"
    cap_add: [CHOWN, KILL, SETGID, SETUID]
    # It starts last, and so is stopped first, with time to close the recording.
    depends_on: [{services}]
"""
_AGENT = """
  {service}:
    <<: *agent{build}
    command: [node, {name}, --coordinator=coordinator, "--bind=*:{port}", --key={keys}, --wait={wait}]
"""
_BUILD = "\n    build: *build  # the first service to start builds the image for all"
_TAIL = """
networks:
  default:
    internal: true

volumes:
  coordinator-key:
  node-key:
"""


def compose_file(
    names: list[str], *, image: str, context: str, scenario: str, optional: Collection[str] = ()
) -> str:
    """Return the file's text. `context` and `scenario` are folders, relative to the file's own."""
    services = service_names(names)
    needed = [service for name, service in zip(names, services, strict=True) if name not in optional]
    needed = needed or services[:1]
    common = {"port": DEFAULT_PORT, "wait": 120 + 5 * len(names)}
    head = _HEAD.format(
        agents=len(names),
        image=image,
        context=context,
        scenario=scenario,
        services=", ".join(needed),
        container=container,
        **common,
    )
    agents = [
        _AGENT.format(
            service=service,
            name=_literal(f"--name={name}"),
            build=_BUILD if service == needed[0] else "",
            keys=container.NODE_KEYS,
            **common,
        )
        for name, service in zip(names, services, strict=True)
    ]
    return "".join([head, *agents, _TAIL])


def service_names(names: list[str]) -> list[str]:
    """Make host names as close to the agents' as can be. Only a repeated one holds "--"."""
    services: dict[str, None] = {}
    for index, name in enumerate(names):
        letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
        label = "-".join(["agent", *re.findall("[a-z0-9]+", letters[:_LONGEST_LABEL])])
        services[f"{label}--{index}" if label in services or label == "agent" else label] = None
    return list(services)


def _literal(text: str) -> str:
    """Quote text as ASCII YAML, which no locale misreads and in which Compose substitutes nothing."""
    letters = (one if " " <= one <= "~" and one not in '"\\' else f"\\U{ord(one):08x}" for one in text)
    return '"' + "".join(letters).replace("$", "$$") + '"'
