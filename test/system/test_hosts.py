"""Two radars, whose drivers are on one host and whose other nodes are on another."""

import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest

from support.processes import QUICK_START, node, started, until, write_config

pytest.importorskip("rclpy")


def ip(*arguments):
    subprocess.run(["ip", *arguments], check=True, capture_output=True)


@pytest.fixture
def hosts():
    """Two network namespaces, joined to each other and to nothing else."""
    names = [f"mmw{os.getpid()}{side}" for side in "ab"]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]]).returncode:
        pytest.skip("needs root and iproute2, for network namespaces")
    with ExitStack() as stack:
        stack.callback(ip, "netns", "delete", names[0])
        ip("netns", "add", names[1])
        stack.callback(ip, "netns", "delete", names[1])
        ip("-n", names[0], "link", "add", "wire", "type", "veth", "peer", "wire", "netns", names[1])
        for number, name in enumerate(names, 1):
            ip("-n", name, "address", "add", f"192.0.2.{number}/24", "dev", "wire")
            for link in ("lo", "wire"):
                ip("-n", name, "link", "set", link, "up")
        yield names


def test_two_radars_across_two_hosts(hosts, tmp_path):
    # Shared memory would let DDS go round the wire.
    network = ["env", "ROS_AUTOMATIC_DISCOVERY_RANGE=SUBNET", "FASTDDS_BUILTIN_TRANSPORTS=UDPv4"]
    places = {"emulator": hosts[0], "driver": hosts[0], "processing": hosts[1], "orepass": hosts[1]}
    log = tmp_path / "log"
    processes = []
    with ExitStack() as stack:
        for side in ("left", "right"):
            config = write_config(tmp_path / f"{side}.yaml", "orepass", sim_rays=4, **QUICK_START)
            for name, host in places.items():
                arguments = ["ip", "netns", "exec", host, *network, *node(name, config, f"/{side}")]
                processes.append(stack.enter_context(started(arguments, log)))
        until(lambda: "[left.orepass]: running" in log.read_text())
        until(lambda: "[right.orepass]: running" in log.read_text())
        for process in processes:  # other tests cover an orderly stop, which is slow for so many
            process.kill()
