"""Cyclone DDS is configured from the environment variables that ROS 2 itself obeys."""

import re
from collections.abc import Mapping
from pathlib import Path
from xml.sax.saxutils import quoteattr

from minergy.model.plants.robot import DeviceFault

_FAST_DDS = "1.15"  # its type information is of a kind that Cyclone rejects, so types match by name
_MOST_PARTICIPANTS = 119  # on one host: as many as a domain has ports for
_HIGHEST_DOMAIN = 232
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_XML_OR_FILE = re.compile(r"<.*>|[^,<\s][^,<]*", re.DOTALL)
_WAY_OUT = re.compile(
    r"<(NetworkInterface(Address)?|Peer|AllowMulticast)\b[^>]*?(/>|>[^<]*</[^>]*>)", re.IGNORECASE
)


def domain_of(given: int | None, environment: Mapping[str, str]) -> int:
    text = environment.get("ROS_DOMAIN_ID", "").strip() or "0"
    if given is None and not (text.isdecimal() and int(text) <= _HIGHEST_DOMAIN):
        raise DeviceFault(f'ROS_DOMAIN_ID is "{text}"; set it to a number from 0 to {_HIGHEST_DOMAIN}')
    return int(text) if given is None else given


def kept_to_localhost(environment: Mapping[str, str]) -> str | None:
    """Return the setting that says so, if any. As in rcl, an unknown range counts as LOCALHOST."""
    if environment.get("ROS_LOCALHOST_ONLY") == "1":
        return "ROS_LOCALHOST_ONLY=1"
    if (reach := environment.get(_RANGE, "")) == "OFF":
        raise DeviceFault(f"{_RANGE} is OFF, so no robot can be found")
    return None if reach in ("", "SUBNET", "SYSTEM_DEFAULT") else f"{_RANGE}={reach}"


def configuration(environment: Mapping[str, str]) -> str:
    """Build the XML. CYCLONEDDS_URI has the last word, but cannot undo ROS_LOCALHOST_ONLY."""
    own, general = environment.get("CYCLONEDDS_URI", ""), ""
    peers = [peer.strip() for peer in environment.get("ROS_STATIC_PEERS", "").split(";") if peer.strip()]
    if only := environment.get("ROS_LOCALHOST_ONLY") == "1":
        peers, own = [], _WAY_OUT.sub("", _XML_OR_FILE.sub(_as_xml, own))
    if kept_to_localhost(environment):
        general = "<AllowMulticast>false</AllowMulticast>"
        if only or not (peers or own):  # Cyclone refuses an interface that is named twice
            general += '<Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>'
        peers.append("127.0.0.1")
    listed = "".join(f"<Peer address={quoteattr(peer)}/>" for peer in peers)
    # An index gives it the well-known ports, at which a robot that names this host as a peer looks for it.
    discovery = (
        f"<ParticipantIndex>auto</ParticipantIndex><Peers>{listed}</Peers>"
        f"<MaxAutoParticipantIndex>{_MOST_PARTICIPANTS}</MaxAutoParticipantIndex>"
    )
    ours = (
        f'<CycloneDDS><Domain id="any"><General>{general}</General><Discovery>{discovery}</Discovery>'
        f"<Compatibility><IgnoreTypeInformation>{_FAST_DDS}</IgnoreTypeInformation></Compatibility>"
        "</Domain></CycloneDDS>"
    )
    return f"{ours},{own}" if own else ours


def _as_xml(part: re.Match[str]) -> str:
    if part[0].startswith("<"):
        return part[0]
    try:
        return Path(part[0].strip().removeprefix("file://")).read_text("utf-8-sig", "replace").strip()
    except OSError as error:
        raise DeviceFault(f"CYCLONEDDS_URI: cannot read {error.filename}: {error.strerror}") from None
