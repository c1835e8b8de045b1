"""Cyclone DDS's configuration, from the environment variables that ROS 2 itself obeys."""

from collections.abc import Mapping
from xml.sax.saxutils import quoteattr

from minergy.model.plants.robot import DeviceFault

_FAST_DDS = "1.15"  # its type information is of a kind that Cyclone rejects, so types match by name
_MOST_PARTICIPANTS = 119  # on one host: as many as a domain has ports for
_HIGHEST_DOMAIN = 232


def domain_of(given: int | None, environment: Mapping[str, str]) -> int:
    text = environment.get("ROS_DOMAIN_ID", "").strip() or "0"
    if given is None and not (text.isdecimal() and int(text) <= _HIGHEST_DOMAIN):
        raise DeviceFault(f'ROS_DOMAIN_ID is "{text}"; set it to a number from 0 to {_HIGHEST_DOMAIN}')
    return int(text) if given is None else given


def configuration(environment: Mapping[str, str]) -> str:
    """CYCLONEDDS_URI comes last, and so has the last word."""
    reach, own = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE"), environment.get("CYCLONEDDS_URI")
    peers = [peer.strip() for peer in environment.get("ROS_STATIC_PEERS", "").split(";") if peer.strip()]
    if environment.get("ROS_LOCALHOST_ONLY") == "1":
        reach, peers = "LOCALHOST", []
    if reach == "OFF":
        raise DeviceFault("ROS_AUTOMATIC_DISCOVERY_RANGE is OFF, so no robot can be found")
    general = discovery = ""
    if reach == "LOCALHOST":
        general = "<AllowMulticast>false</AllowMulticast>"
        if not (peers or own):  # Cyclone refuses an interface that is named twice
            general += '<Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>'
        peers.append("127.0.0.1")
    if peers:
        listed = "".join(f"<Peer address={quoteattr(peer)}/>" for peer in peers)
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
