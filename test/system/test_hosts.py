"""Two radars, whose drivers are on one host and whose other nodes are on another."""

from contextlib import ExitStack

import pytest

from support.processes import QUICK_START, node, started, until, write_config

pytest.importorskip("rclpy")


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
