"""What the ros2 plant makes of the environment, and what happens where its library cannot be installed."""

import re
import subprocess

import pytest

from minergy.model.plants.robot import DeviceFault
from minergy.node.ros import discovery
from tests.robots.direct import LAB
from tests.support import ROOT

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
LOOPBACK = [("AllowMulticast", "false"), ("NetworkInterface", "127.0.0.1"), ("Peer", "127.0.0.1")]


def configured(**environment):
    text = discovery.configuration(environment)
    assert "<ParticipantIndex>auto<" in text
    return re.findall(r'<(AllowMulticast|Peer|NetworkInterface\w*)(?:>| \w+=")([^<"]*)', text)


def test_discovery_keeps_to_what_the_environment_allows():
    assert configured() == []
    for reach in ("", "SUBNET", "SYSTEM_DEFAULT"):
        assert configured(**{RANGE: reach}) == []
    for reach in ("LOCALHOST", "localhost", "LOCAL_HOST", "subnet", "off", "SUBNET "):
        assert configured(**{RANGE: reach}) == LOOPBACK
    assert configured(ROS_LOCALHOST_ONLY="1", ROS_STATIC_PEERS="elsewhere", **{RANGE: "OFF"}) == LOOPBACK
    assert configured(ROS_STATIC_PEERS="a; <b") == [("Peer", "a"), ("Peer", "&lt;b")]
    with pytest.raises(DeviceFault, match="is OFF"):
        configured(**{RANGE: "OFF"})
    assert [discovery.domain_of(given, {"ROS_DOMAIN_ID": "30"}) for given in (None, 0)] == [30, 0]
    with pytest.raises(DeviceFault, match="ROS_DOMAIN_ID"):
        discovery.domain_of(None, {"ROS_DOMAIN_ID": "lab"})


def test_a_configuration_of_ones_own_cannot_undo_localhost_only(tmp_path):
    (file := tmp_path / "lab.xml").write_text(LAB)
    older = "<General><NetworkInterfaceAddress>lab0</></>"
    for own in (LAB, str(file), f"file://{file}", f"{file},{older}", f"{older}, file://{file}"):
        environment = {"ROS_LOCALHOST_ONLY": "1", "CYCLONEDDS_URI": own}
        assert configured(**environment) == LOOPBACK
        assert "<MaxMessageSize>1400B<" in discovery.configuration(environment)
        assert discovery.configuration({"CYCLONEDDS_URI": own}).endswith(f",{own}")
    with pytest.raises(DeviceFault, match=r"CYCLONEDDS_URI: cannot read .*lab\.xm: No such file"):
        configured(ROS_LOCALHOST_ONLY="1", CYCLONEDDS_URI=str(file)[:-1])


@pytest.mark.parametrize("has_wheel", [True, False])
def test_make_goes_on_where_cyclone_cannot_be_installed(tmp_path, has_wheel):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/pip").touch()
    (python := tmp_path / "bin/python").write_text(
        f'#!/bin/sh\ncase "$*" in *test-robots*) exit {int(not has_wheel)};; esac\necho "installed $*"\n'
    )
    python.chmod(0o755)
    stamp = tmp_path / "has-test-robots"

    said = subprocess.check_output(["make", "-sC", ROOT, f"VENV={tmp_path}", stamp], text=True, timeout=60)

    assert (stamp.exists(), "mujoco" in said) == (has_wheel, not has_wheel)
