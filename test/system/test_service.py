"""The systemd unit: its paths, and its nodes' data reaching another user."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

from support import ROOT
from support.processes import node, started, until, write_config

UNIT = (ROOT / "config/mmw-radar.service").read_text()
INSTALLED_CONFIG = "/opt/mmw-radar/install/mmw_radar/share/mmw_radar/config"
SERVICE_UID, OTHER_UID = 61_184, 61_185  # in the range from which systemd takes dynamic users
# It subscribes as the processing node does.
SUBSCRIBER = """
import rclpy
from sensor_msgs.msg import PointCloud2
from mmw_radar_core.ros.messages import SUBSCRIBE
rclpy.init()
node, blocks = rclpy.create_node("other_user"), []
node.create_subscription(PointCloud2, "/service/sweeps", blocks.append, SUBSCRIBE)
while sum(block.width for block in blocks) < 2000:
    rclpy.spin_once(node)
print("the sweeps have arrived", flush=True)
"""


def unit_environment():
    """Return the unit's NAME=VALUE pairs, with this repository for the installed config folder."""
    lines = re.findall(r"^Environment=(.*)$", UNIT, re.MULTILINE)
    pairs = [pair for line in lines for pair in shlex.split(line)]
    return [pair.replace(INSTALLED_CONFIG, str(ROOT / "config")) for pair in pairs]


def as_user(uid, environment, folder):
    """Return the prefix of a command that runs as this user, with its own files under `folder`.

    It may read everything, since Python may lie in root's home, but writes only as that user.
    """
    home = folder / str(uid)
    home.mkdir(exist_ok=True)
    os.chown(home, uid, uid)
    names = "HOME", "XDG_STATE_HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "ROS_LOG_DIR"
    user = [f"--reuid={uid}", f"--regid={uid}", "--clear-groups"]
    reading = ["--inh-caps=+dac_read_search", "--ambient-caps=+dac_read_search"]
    return ["setpriv", *user, *reading, "env", *environment, *(f"{n}={home}" for n in names)]


def test_the_manual_installs_to_every_path_that_the_unit_names():
    manual = (ROOT / "docs/service.md").read_text()
    for path in ("/opt/mmw-radar", INSTALLED_CONFIG, "/etc/mmw-radar.yaml", "/opt/ros/jazzy"):
        assert path in manual and path in UNIT
    assert set(re.findall(r"/opt/[\w-]+", UNIT)) == {"/opt/ros", "/opt/mmw-radar"}
    assert "XDG_STATE_HOME=/var/lib" in unit_environment() and "StateDirectory=mmw-radar" in UNIT


def test_another_user_receives_the_shovels_sweeps(hosts, tmp_path):
    pytest.importorskip("rclpy")
    other = None
    if os.geteuid() == 0 and shutil.which("setpriv"):
        other = as_user(OTHER_UID, ["ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"], tmp_path)
    if other is None or subprocess.run([*other, "true"]).returncode:
        pytest.skip("needs root and setpriv, to run as two users")
    service = as_user(SERVICE_UID, unit_environment(), tmp_path)
    config, log = write_config(tmp_path / "a.yaml", "shovel", sim_rays=4), tmp_path / "log"
    with ExitStack() as stack:

        def start(*arguments):
            """Start it on a host of the test's own, since the unit lets its profile bound DDS."""
            return stack.enter_context(started(["ip", "netns", "exec", hosts[0], *arguments], log))

        start(*node("emulator", config, "/service"))
        driver = start(*service, *node("driver", config, "/service"))
        start(*other, sys.executable, "-c", SUBSCRIBER)
        until(lambda: "the sweeps have arrived" in log.read_text())
        assert driver.uids().real == SERVICE_UID
        sockets = ["ip", "netns", "exec", hosts[0], "ss", "--udp", "--all", "--numeric", "-p"]
        lines = subprocess.check_output(sockets, text=True).splitlines()
        local_addresses = [line.split()[3] for line in lines if f"pid={driver.pid}," in line]
        assert {address.partition(":")[0] for address in local_addresses} == {"127.0.0.1"}
