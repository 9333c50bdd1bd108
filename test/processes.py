"""Real processes for tests, and waiting for them."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest
import yaml

ROOT = Path(__file__).parent.parent


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def until(condition, timeout_s=120):
    """The limit only ends a test that would hang: a first start compiles the kernels."""
    deadline_s = time.monotonic() + timeout_s
    while not (result := condition()):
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
    package = {"driver": "driver", "processing": "driver", "emulator": "sim"}.get(
        name, "perception"
    )
    code = f"from mmw_radar_{package}.ros.main import {name}; {name}()"
    ros = ["--ros-args", "--params-file", str(config), "-r", f"__ns:={namespace}"]
    return [sys.executable, "-c", code, *ros]


@contextmanager
def started(arguments, log, echo=True):
    with log.open("a") as file:
        process = psutil.Popen(arguments, stdout=file, stderr=file, start_new_session=True)
    try:
        yield process
    finally:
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
