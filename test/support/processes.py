"""Real processes for tests, and waiting for them."""

import os
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
import yaml

from mmw_radar_driver.devices.radar import Radar
from mmw_radar_sim.emulator import Emulator
from mmw_radar_tools.machines import PACKAGES
from mmw_radar_tools.supervisor import free_port

STARTED = []


def check_started():
    """Nothing is waited for once a process has failed. One that a test has killed has not."""
    for process in STARTED:
        assert (process.poll() or 0) <= 0, f"{process.args} ended with {process.returncode}"


def until(condition, timeout_s=120):
    """The limit only ends a test that would hang: a first start compiles the kernels."""
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
        check_started()
        if time.monotonic() > deadline_s:
            pytest.fail("gave up waiting")
        time.sleep(0.02)
    return result


def write_config(path, profile="dragline", **values):
    """`device_port=1` sets `device.port`."""
    given = {name.replace("_", ".", 1): value for name, value in values.items()}
    parameters = {"profile": profile, "device.port": free_port(), **given}
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    return path


def command(*arguments):
    return [sys.executable, "-m", "mmw_radar_tools", *map(str, arguments)]


def node(name, config, namespace):
    code = f"from {PACKAGES[name]}.ros.main import {name}; {name}()"
    ros = ["--ros-args", "--params-file", str(config), "-r", f"__ns:={namespace}"]
    return [sys.executable, "-c", code, *ros]


@contextmanager
def started(arguments, log, echo=True):
    with log.open("a") as file:
        process = psutil.Popen(arguments, stdout=file, stderr=file, start_new_session=True)
    STARTED.append(process)
    try:
        yield process
    finally:
        STARTED.remove(process)
        with suppress(ProcessLookupError):
            if process.poll() is None:
                os.killpg(process.pid, 15)
        try:
            process.wait(30)
        except (psutil.TimeoutExpired, subprocess.TimeoutExpired):
            process.kill()
        if echo:
            print(log.read_text())


def alive(processes):
    living = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            living += [process] if process.status() != psutil.STATUS_ZOMBIE else []
    return living


@contextmanager
def serving(config, emulator=None):
    """The emulator, in a thread."""
    emulator, stop = emulator or Emulator(config), threading.Event()
    thread = threading.Thread(target=emulator.serve, args=(stop,))
    thread.start()
    try:
        yield getattr(emulator, "firmware", None)
    finally:
        stop.set()
        thread.join()


@contextmanager
def running(config):
    """The driver's core, and the blocks that it has delivered."""
    blocks = []
    radar = Radar(config, time.time, lambda: blocks.extend(radar.take()))
    radar.start()
    try:
        yield radar, blocks
    finally:
        radar.stop()


def wait(ros, condition):
    assert ros.wait(lambda: condition() or check_started(), 150), (ros.messages, ros.values)
