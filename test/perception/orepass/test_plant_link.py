"""Modbus, with a real client."""

import math
import struct
from contextlib import closing
from dataclasses import replace

import pytest
from pymodbus.client import ModbusTcpClient

from mmw_radar_driver import Config, InputError
from mmw_radar_perception.orepass import plant_link
from mmw_radar_perception.orepass.gauge import LevelGauge
from mmw_radar_perception.orepass.plant_link import PlantLink
from mmw_radar_perception.orepass.report import LevelReading
from mmw_radar_perception.orepass.settings import Modbus
from mmw_radar_tools.supervisor import free_port
from support.processes import until
from support.underground import read_level

UNKNOWN = LevelGauge(Config("orepass")).stale_reading(0)


@pytest.mark.parametrize("coil", [False, True])
def test_the_register_map(coil):
    settings, drawn = Modbus(True, port=free_port(), draw_coil=coil), []
    gauge = LevelGauge(Config("orepass"))
    with (
        closing(PlantLink(settings, UNKNOWN, drawn.append)) as link,
        ModbusTcpClient("127.0.0.1", port=settings.port) as plc,
    ):
        assert plc.read_input_registers(0, count=4).registers == [1, 0, 2, 4]  # starting
        link.update([read_level(gauge, time_s, 4.5) for time_s in range(5)][-1])
        words = plc.read_holding_registers(0, count=24).registers
        assert words[:8] == [1, 1, 0, 0, 0, 1, 0, 2]
        range_m, level_m, *_, void_m = struct.unpack(">7f", struct.pack(">14H", *words[10:]))
        assert (range_m, level_m) == (4.5, 115.5) and math.isnan(void_m)
        link.update(read_level(gauge, 6))
        assert plc.read_input_registers(1, count=3).registers == [2, 4, 2]  # out of specification
        link.update(gauge.stale_reading(9))
        assert plc.read_input_registers(1, count=3).registers == [3, 1, 4]  # failure
        assert plc.write_register(12, 7).isError() and plc.write_coil(1, True).isError()
        assert [plc.write_coil(0, state).isError() for state in (True, False)] == [not coil] * 2
        assert drawn == [True, False] * coil
        with pytest.raises(InputError, match="cannot listen"):
            PlantLink(settings, UNKNOWN, print)


def test_each_field_has_its_own_register():
    settings = Modbus(True, port=free_port())
    figures = {"range_m": 1, "level_m": 2, "volume_m3": 3, "mass_t": 4, "rate_t_h": 5}
    alarms = {"buffer_low": True, "pass_full": False, "echo_lost": False, "hang_up": "hung"}
    with (
        closing(PlantLink(settings, UNKNOWN, print)) as link,
        ModbusTcpClient("127.0.0.1", port=settings.port) as plc,
    ):
        link.update(LevelReading(0, "uncertain", **figures, snr_db=6, void_m=7, **alarms))
        words = plc.read_holding_registers(0, count=24).registers
    assert words[:10] == [1, 1, 4 + 8, 1, 1, 0, 0, 1, 0, 0]
    assert struct.unpack(">7f", struct.pack(">14H", *words[10:])) == (1, 2, 3, 4, 5, 6, 7)


@pytest.mark.parametrize(("hang_up", "code"), [("hung", 1), ("clear", 2)])
def test_a_node_that_hangs_leaves_its_alarms_on_and_nothing_clear(monkeypatch, hang_up, code):
    settings = Modbus(True, port=free_port())
    monkeypatch.setattr(plant_link, "_UPDATE_TIMEOUT_S", -1)
    with (
        closing(PlantLink(settings, UNKNOWN, print)) as link,
        ModbusTcpClient("127.0.0.1", port=settings.port) as plc,
    ):
        link.update(replace(UNKNOWN, status="good", buffer_low=True, hang_up=hang_up))
        assert plc.read_input_registers(2, count=6).registers == [1, 4, 1, 0, 1, code]


def test_an_error_in_the_servers_thread_is_reported_to_both_sides():
    settings = Modbus(True, port=free_port(), draw_coil=True)
    with closing(PlantLink(settings, UNKNOWN, lambda _: 1 / 0)) as link:
        with ModbusTcpClient("127.0.0.1", port=settings.port) as plc:
            assert plc.write_coil(0, True).exception_code == 4  # server device failure
            assert "ZeroDivisionError" in link.take_error() and link.take_error() == ""
            assert plc.read_input_registers(0).registers == [1]
        link._loop.call_soon_threadsafe(link._loop.stop)
        until(lambda: "has stopped" in link.take_error())
