"""The table of device kinds."""

from dataclasses import fields

from mmw_radar_driver.devices.kinds import DEVICE_KINDS
from mmw_radar_driver.devices.settings import Device


def test_the_setting_offers_exactly_the_kinds_in_the_table():
    (kind,) = (field for field in fields(Device) if field.name == "kind")
    assert set(kind.metadata["spec"].choices) == set(DEVICE_KINDS)
