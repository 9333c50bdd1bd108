"""The kinds of device that the driver supports, from which the setting `device.kind` chooses.

To add a kind, implement `SweepSource` (source.py) in a folder of its own, add an entry to
`DEVICE_KINDS`, and add the same name to the choices of `Device.kind` (settings.py). If the kind
rules out some settings, refuse them in feasibility.py.
"""

from collections.abc import Callable
from dataclasses import dataclass

from mmw_radar_core.config import Config
from mmw_radar_driver.devices.adc.source import AdcSource
from mmw_radar_driver.devices.native.source import NativeSource
from mmw_radar_driver.devices.navtech.source import NavtechSource
from mmw_radar_driver.devices.settings import Adc, Device
from mmw_radar_driver.devices.source import SweepSource


@dataclass(frozen=True)
class DeviceKind:
    """What the rest of the driver needs to know about a kind of device.

    Attributes:
        source: The class that connects to such a device and delivers its sweeps.
        address: Returns where the device is, for messages and diagnostics.
        controls_mirror: Whether the source makes the mirror follow `DriverContext.speed_rev_s`.
        sends_spectra: Whether the device does its own FFT, and so delivers `Levels` rather than
            `Sweeps`. The chirp's settings do not apply to such a device.
    """

    source: type[SweepSource]
    address: Callable[[Config], str]
    controls_mirror: bool = False
    sends_spectra: bool = False


def _host_and_port(config: Config) -> str:
    device = config.get(Device)
    return f"{device.host}:{device.port}"


def _adc_stream_name(config: Config) -> str:
    return config.get(Adc).source


DEVICE_KINDS = {
    "native": DeviceKind(NativeSource, _host_and_port, controls_mirror=True),
    "adc": DeviceKind(AdcSource, _adc_stream_name),
    "navtech": DeviceKind(NavtechSource, _host_and_port, sends_spectra=True),
}


def device_kind(config: Config) -> DeviceKind:
    """Return the kind of device that the settings choose."""
    return DEVICE_KINDS[config.get(Device).kind]
