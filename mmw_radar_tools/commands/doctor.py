"""The `doctor` command."""

import os
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Annotated, NamedTuple

from typer import Argument, Exit

from mmw_radar_core.config import Config
from mmw_radar_core.errors import InputError
from mmw_radar_core.safe_files import check_output
from mmw_radar_driver.devices.byte_stream import ByteStream
from mmw_radar_driver.devices.feasibility import check_driver
from mmw_radar_driver.devices.native.control import ControlLink
from mmw_radar_driver.devices.native.module import RangingModule
from mmw_radar_driver.devices.native.protocol import DeviceError
from mmw_radar_driver.devices.native.stream import BUFFER_BYTES
from mmw_radar_driver.devices.navtech.colossus import take_messages
from mmw_radar_driver.devices.settings import Adc, Device
from mmw_radar_perception.shovel.settings import Bucket
from mmw_radar_perception.stope.settings import Stope
from mmw_radar_perception.terrain.settings import Terrain
from mmw_radar_tools.commands import options as o
from mmw_radar_tools.sections import choose_config
from mmw_radar_tools.terminal import show

_NEEDS = {
    "ROS 2": ("fail", "ros", "rclpy sensor_msgs.msg"),
    "meshes": ("warn", "tools", "open3d trimesh"),
    "files": ("warn", "tools", "rasterio laspy shapely rosbags mcap matplotlib"),
    "view and Modbus": ("warn", "tools", "viser pymodbus"),
}
_PROBE = """from mmw_radar_core.errors import InputError, require
try: [require(module, {0!r}) for module in {1!r}.split()]
except InputError as error: print(error)"""


def doctor(
    config_file: Annotated[
        Path | None,
        Argument(help="A machine's YAML, to check it and its sensor.", metavar="CONFIG"),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Check the environment, the config, the link to the sensor and the socket buffers."""

    checks = [check._asdict() for check in all_checks(config_file)]
    healthy = all(check["result"] != "fail" for check in checks)
    if as_json:
        show({"healthy": healthy, "checks": checks}, True)
    else:
        print("\n".join("{result:<4}  {name:<14}  {detail}".format(**check) for check in checks))
    raise Exit(0 if healthy else 1)


class Check(NamedTuple):
    name: str
    result: str  # ok, warn or fail
    detail: str


def all_checks(file: Path | None) -> Iterator[Check]:
    yield from (_installed(name, *needs) for name, needs in _NEEDS.items())
    reach = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    yield Check("discovery", "ok", f"{reach}, in domain {os.environ.get('ROS_DOMAIN_ID', '0')}")
    yield _buffers()
    if file is None:
        return
    try:
        config = choose_config(None, file)
        yield _config(config, file)
    except InputError as error:
        yield Check("config", "fail", str(error))
    else:
        yield _sensor(config)


def _installed(name: str, gravity: str, extra: str, modules: str) -> Check:
    """In a process of its own, since rclpy may restart Python."""
    command = [sys.executable, "-c", _PROBE.format(extra, modules)]
    probe = subprocess.run(command, capture_output=True, text=True)
    if problem := probe.stderr.strip()[-200:] if probe.returncode else probe.stdout.strip():
        return Check(name, gravity, problem)
    return Check(name, "ok", f"{modules.replace(' ', ', ')} load")


def _config(config: Config, file: Path) -> Check:
    warnings, terrain = check_driver(config), config.get(Terrain)
    for name in filter(None, (terrain.design, terrain.outline, config.get(Bucket).mesh)):
        if not Path(name).expanduser().exists():
            raise InputError(f"{name}: no such file; correct it in {file}")
    for name, suffix in (
        (terrain.file, ".npz"),
        (config.get(Bucket).log, ".jsonl"),
        (config.get(Stope).history, ".jsonl"),
    ):
        check_output(Path(name).expanduser() if name else None, [suffix])
    if warnings:
        return Check("config", "warn", "; ".join(warnings))
    return Check("config", "ok", f"the {config.profile} profile")


def _sensor(config: Config) -> Check:
    try:
        return Check("sensor", "ok", _greet(config))
    except (OSError, DeviceError, EOFError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        advice = "check its power, its cable and its address, and stop any running driver"
        return Check("sensor", "fail", f"{cause}; {advice}")


def _buffers() -> Check:
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
        granted = probe.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF) // 2  # Linux reports double
    if granted >= BUFFER_BYTES:
        return Check("socket buffer", "ok", f"{granted >> 10} KiB")
    fix = f"sudo sysctl -w net.core.rmem_max={BUFFER_BYTES}"
    return Check(
        "socket buffer", "warn", f"{granted >> 10} KiB may drop sweeps under load; run: {fix}"
    )


def _greet(config: Config) -> str:
    device, adc = config.get(Device), config.get(Adc)
    if device.kind == "native":
        with closing(ControlLink(device.host, device.port)) as link:
            module = RangingModule(link)
            if fault := module.health()["fault"]:
                raise DeviceError(f"it reports fault {fault:g}")
            return f"{device.host}:{device.port} answers, with a {module.identity.adc_bits}-bit ADC"
    if device.kind == "adc" and not adc.address:  # reading a pipe would take the driver's samples
        if adc.source != "-":
            Path(adc.source).expanduser().stat()
        return f"{adc.source} is there"
    host, port = adc.address if device.kind == "adc" and adc.address else (device.host, device.port)
    with closing(ByteStream((host, port))) as stream:
        if not (data := stream.read(1 << 16, 2.0)):
            raise DeviceError(f"{host}:{port} sends nothing")
    if device.kind == "navtech":
        next(take_messages(bytearray(data)), None)
    return f"{host}:{port} sends data"
