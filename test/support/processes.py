"""Real processes for tests, and waiting for them."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
import yaml

from mmw_radar_driver.devices.radar import Radar
from mmw_radar_sim.device.emulator import Emulator
from mmw_radar_tools.machines import PACKAGES
from mmw_radar_tools.supervisor import free_port

STARTED = []  # the processes that are inside a `started` block
# For `write_config`. At its start the processing node calibrates its detector for each count of
# integrated sweeps, which with the ore pass's own count takes some seconds.
QUICK_START = {"processing_integrate": 4}


def check_started():
    """Fail if a started process has exited with an error. One that a signal ended has not."""
    for process in STARTED:
        assert (process.poll() or 0) <= 0, f"{process.args} ended with {process.returncode}"


def until(condition, timeout_s=120):
    """Poll until `condition()` is true, and return its value. Fail early if a process does.

    The limit only ends a test that would hang. It is long because a first start compiles kernels.
    """
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        check_started()
        if time.monotonic() > deadline_s:
            pytest.fail("gave up waiting")
        time.sleep(0.02)
    return result


def write_config(path, profile="dragline", **values):
    """Write a machine's YAML with a free sensor port. `sim_rays=8` sets `sim.rays`."""
    given = {name.replace("_", ".", 1): value for name, value in values.items()}
    parameters = {"profile": profile, "device.port": free_port(), **given}
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    return path


def command(*arguments):
    """Return the command line of `mmw-radar` with these arguments."""
    return [sys.executable, "-m", "mmw_radar_tools", *map(str, arguments)]


def node(name, config, namespace):
    """Return the command line of one node, with the YAML file `config` as its parameters."""
    code = f"from {PACKAGES[name]}.ros.main import {name}; {name}()"
    ros = ["--ros-args", "--params-file", str(config), "-r", f"__ns:={namespace}"]
    return [sys.executable, "-c", code, *ros]


@contextmanager
def started(arguments, log, echo=True):
    """Run a process for the length of the block, with its output appended to the file `log`.

    At the end its process group gets SIGTERM, and with `echo` the log is printed for pytest.
    """
    with log.open("a") as file:
        process = psutil.Popen(arguments, stdout=file, stderr=file, start_new_session=True)
    STARTED.append(process)
    try:
        yield process
    finally:
        STARTED.remove(process)
        with suppress(ProcessLookupError):
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGTERM)
        try:
            process.wait(30)
        except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
            process.kill()
        if echo:
            print(log.read_text())


def alive(processes):
    """Return those of the psutil processes that still run."""
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                living.append(process)
    return living


@contextmanager
def serving(config, emulator=None):
    """Serve an emulator in a thread, by default the config's. Yield its firmware, if it has one."""
    if emulator is None:
        emulator = Emulator(config)
    stop = threading.Event()
    thread = threading.Thread(target=emulator.serve, args=(stop,))
    thread.start()
    try:
        yield getattr(emulator, "firmware", None)
    finally:
        stop.set()
        thread.join()


@contextmanager
def running(config):
    """Run the driver without ROS. Yield it, and a list that grows by each block of sweeps."""
    blocks = []
    radar = Radar(config, time.time, lambda: blocks.extend(radar.take()))
    radar.start()
    try:
        yield radar, blocks
    finally:
        radar.stop()


def wait(ros, condition):
    """Like `until`, but the observer `ros` receives messages meanwhile."""

    def done():
        if condition():
            return True
        check_started()
        return False

    assert ros.wait(done, 150), (ros.messages, ros.values)


def connected_publisher(ros, message_type, topic):
    """Return a publisher on the observer's node, once it has a subscriber."""
    publisher = ros.node.create_publisher(message_type, topic, 50)
    wait(ros, publisher.get_subscription_count)
    return publisher


def child_node(parent, name):
    """Return the running process of a node that `mmw-radar run` or launch has started, or None."""
    for child in parent.children():
        with suppress(psutil.NoSuchProcess):
            if any(word.endswith((f".{name}()", f"/{name}_node")) for word in child.cmdline()):
                return child
    return None
