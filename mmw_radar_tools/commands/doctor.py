"""The `doctor` command: checks of the installation, the network, a config and its sensor.

Each check is "ok", "warn" or "fail". The command exits with status 1 if any has failed.
"""

import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.devices.byte_stream import ByteStream
from mmw_radar_driver.devices.feasibility import check_driver
from mmw_radar_driver.devices.native.control import ControlLink
from mmw_radar_driver.devices.native.module import RangingModule
from mmw_radar_driver.devices.native.stream import BUFFER_BYTES
from mmw_radar_driver.devices.navtech.colossus import take_messages
from mmw_radar_driver.devices.settings import Adc, Device
from mmw_radar_driver.devices.source import DeviceError
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.stope.settings import Stope
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_tools.commands import options
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

Result = Literal["ok", "warn", "fail"]


@dataclass(frozen=True)
class Check:
    """The outcome of one check. `detail` says what was found, and for a fault how to mend it."""

    name: str
    result: Result
    detail: str


@dataclass(frozen=True)
class DoctorReport:
    """All the checks. The installation is healthy if none has failed."""

    healthy: bool
    checks: list[Check]


@dataclass(frozen=True)
class _Dependency:
    """Modules that a feature needs, and the pip extra that installs them."""

    feature: str
    modules: tuple[str, ...]
    extra: str = "tools"
    if_missing: Result = "warn"


_DEPENDENCIES = (
    _Dependency("ROS 2", ("rclpy", "sensor_msgs.msg"), extra="ros", if_missing="fail"),
    _Dependency("meshes", ("open3d", "trimesh")),
    _Dependency("files", ("rasterio", "laspy", "shapely", "rosbags", "mcap", "matplotlib")),
    _Dependency("view and Modbus", ("viser", "pymodbus")),
)
# A program that prints why a module cannot be imported, and nothing if all can.
_IMPORT_PROBE = """
from mmw_radar_core.errors import InputError, require
try:
    for module in {modules!r}:
        require(module, {extra!r})
except InputError as error:
    print(error)
"""
_TRACEBACK_TAIL_CHARACTERS = 200
_READ_BYTES = 65_536
_READ_TIMEOUT_S = 2.0


def doctor(
    config_file: Annotated[
        Path | None,
        Argument(help="A machine's YAML, to check it and its sensor.", metavar="CONFIG"),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Run every check, print the results, and exit with status 1 if any has failed."""
    checks = list(_run_checks(config_file))
    healthy = all(check.result != "fail" for check in checks)
    if as_json:
        show(DoctorReport(healthy, checks), as_json=True)
    else:
        for check in checks:
            print(f"{check.result:<4}  {check.name:<14}  {check.detail}")
    raise Exit(0 if healthy else 1)


def _run_checks(config_file: Path | None) -> Iterator[Check]:
    """Check the computer, then the config if there is one, then its sensor if it is usable."""
    for dependency in _DEPENDENCIES:
        yield _check_dependency(dependency)
    yield _describe_discovery()
    yield _check_socket_buffer()
    if config_file is None:
        return
    try:
        config = choose_config(None, config_file)
        yield _check_config(config, config_file)
    except InputError as error:
        yield Check("config", "fail", str(error))
    else:
        yield _check_sensor(config)


def _check_dependency(dependency: _Dependency) -> Check:
    """Import the modules in a process of their own, since importing rclpy may restart Python."""
    program = _IMPORT_PROBE.format(modules=dependency.modules, extra=dependency.extra)
    probe = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    if probe.returncode == 0:
        problem = probe.stdout.strip()
    else:
        problem = probe.stderr.strip()[-_TRACEBACK_TAIL_CHARACTERS:]
    if problem:
        return Check(dependency.feature, dependency.if_missing, problem)
    return Check(dependency.feature, "ok", f"{', '.join(dependency.modules)} load")


def _describe_discovery() -> Check:
    """State how far ROS searches for other nodes, and in which domain. This never fails."""
    discovery_range = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    domain = os.environ.get("ROS_DOMAIN_ID", "0")
    return Check("discovery", "ok", f"{discovery_range}, in domain {domain}")


def _check_socket_buffer() -> Check:
    """Ask the kernel for the UDP receive buffer that the driver wants, and see what it grants."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        reported_bytes = probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)
    granted_bytes = reported_bytes // 2  # Linux doubles it, for its own bookkeeping
    size = f"{granted_bytes // 1024} KiB"
    if granted_bytes >= BUFFER_BYTES:
        return Check("socket buffer", "ok", size)
    fix = f"sudo sysctl -w net.core.rmem_max={BUFFER_BYTES}"
    return Check("socket buffer", "warn", f"{size} may drop sweeps under load; run: {fix}")


def _check_config(config: Config, config_file: Path) -> Check:
    """Check the driver's settings, and the files that the config reads and writes.

    Raises:
        InputError: The settings are not feasible, an input is missing, or an output unwritable.
    """
    warnings = check_driver(config)
    terrain, bucket, stope = config.get(Terrain), config.get(Bucket), config.get(Stope)
    for name in (terrain.design, terrain.outline, bucket.mesh):
        if name and not Path(name).expanduser().exists():
            raise InputError(f"{name}: no such file; correct it in {config_file}")
    for name, suffix in ((terrain.file, ".npz"), (bucket.log, ".jsonl"), (stope.history, ".jsonl")):
        if name:
            check_output(Path(name).expanduser(), [suffix])
    if warnings:
        return Check("config", "warn", "; ".join(warnings))
    return Check("config", "ok", f"the {config.profile} profile")


def _check_sensor(config: Config) -> Check:
    """Check that the sensor is there, without making it transmit."""
    try:
        return Check("sensor", "ok", _probe_sensor(config.get(Device), config.get(Adc)))
    except (OSError, DeviceError, EOFError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        advice = "check its power, its cable and its address, and stop any running driver"
        return Check("sensor", "fail", f"{cause}; {advice}")


def _probe_sensor(device: Device, adc: Adc) -> str:
    """Contact the sensor in the way that its kind allows, and describe the answer, or raise."""
    if device.kind == "native":
        return _probe_native(device.host, device.port)
    if device.kind == "navtech":
        data = _read_first_bytes(device.host, device.port)
        next(take_messages(bytearray(data)), None)  # raises if this is not Navtech's protocol
        return f"{device.host}:{device.port} sends data"
    if adc.address:  # a bare ADC, whose source is a TCP stream
        host, port = adc.address
        _read_first_bytes(host, port)
        return f"{host}:{port} sends data"
    # The ADC's samples come from a file, a pipe or standard input ("-"). It is not opened, since
    # reading a pipe would take samples from the driver.
    if adc.source != "-":
        Path(adc.source).expanduser().stat()
    return f"{adc.source} is there"


def _probe_native(host: str, port: int) -> str:
    """Ask a radar of our own protocol for its identity and health. Raise if it has a fault."""
    with closing(ControlLink(host, port)) as link:
        module = RangingModule(link)
        fault = module.health()["fault"]  # a code; 0 is none
        if fault:
            raise DeviceError(f"it reports fault {fault:g}")
        return f"{host}:{port} answers, with a {module.identity.adc_bits}-bit ADC"


def _read_first_bytes(host: str, port: int) -> bytes:
    """Connect to a TCP stream and return its first bytes, or raise DeviceError if none come."""
    with closing(ByteStream((host, port))) as stream:
        data = stream.read(_READ_BYTES, _READ_TIMEOUT_S)
    if not data:
        raise DeviceError(f"{host}:{port} sends nothing")
    return data
