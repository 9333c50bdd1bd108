"""The level from raw sweeps of the second generator; the alarms; and Modbus, with a real client."""

import math
import struct
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from pymodbus.client import ModbusTcpClient

from mmw_radar_core.points import Scan, from_table
from mmw_radar_driver import Config, InputError
from mmw_radar_perception.orepass.gauge import LevelGauge
from mmw_radar_perception.orepass.live import LiveLevel
from mmw_radar_perception.orepass.plant_link import PlantLink
from mmw_radar_perception.orepass.settings import Modbus
from mmw_radar_tools.supervisor import free_port
from support import underground


def levels(cli, true_m, *options, **scene):
    np.savez("pass.npz", **underground.ore_pass(1, true_m, **scene))
    rows = cli.json("level", "pass.npz", *options)["levels"]
    assert len(rows) == len(true_m)
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def scan(time_s, *ranges_m):
    table = np.array([(r, 0, 0, 30) for r in ranges_m], [(n, "f8") for n in ("x", "y", "z", "snr")])
    return Scan(time_s, from_table(table, time_s))


def read(gauge, time_s, *ranges_m):
    return gauge.add(scan(time_s, *ranges_m))[0]


@pytest.mark.parametrize("burst", [16, 40])
def test_it_follows_the_ore_past_ledges_rocks_and_bounces_and_through_steps(cli, burst):
    true_m = np.concatenate([start + 0.05 * np.arange(60) for start in (112, 94, 60, 35, 8, 30)])
    found = levels(cli, true_m, "--plot", "a.png", burst=burst)
    miss_m = np.abs(found["range_m"].astype(float) - true_m)
    settled = np.arange(360) % 60 >= 3
    assert np.mean(miss_m[settled] < 0.5) > 0.98 and np.mean(found["status"] == "good") > 0.9
    assert miss_m[settled & (found["status"] == "good")].max() < 2


def test_a_ledge_is_never_passed_off_as_the_ore_when_that_is_hidden(cli):
    found = levels(cli, np.full(60, 80.0), hidden=range(20, 40))
    assert "good" not in found["status"][20:40] and found["status"][20] == "held"
    assert found["range_m"][43:].astype(float) == pytest.approx(80, abs=0.5)


def test_a_hang_up_is_raised_in_time_and_clears_when_it_falls(cli):
    sinking = 1500 / 1.8 / 3600 / (np.pi * 2.5**2) * 5  # metres a reading
    true_m = 70 + sinking * np.concatenate([np.arange(100), np.full(100, 100), np.arange(200, 220)])
    true_m[150:200] -= 6  # a load is tipped on top
    Path("draw.csv").write_text(f"time,drawing\n{underground.START_S},1\n")
    found = levels(cli, true_m, "--draw", "draw.csv")
    first = np.argmax(found["hang_up"] == "hung")
    assert 3 < (first - 100) * sinking < 5 and set(found["hang_up"][first:200]) == {"hung"}
    assert found["void_m"][199] == pytest.approx(100 * sinking, abs=0.9)
    assert set(found["hang_up"][207:]) == {"clear"}
    assert np.median(found["rate_t_h"][20:100].astype(float)) == pytest.approx(-1500, rel=0.15)
    assert set(levels(cli, true_m[:5])["hang_up"]) == {"unknown"}
    Path("draw.csv").write_text("0,yes\n1,7\n")
    assert "draw.csv" in cli.refuses("level", "pass.npz", "--draw", "draw.csv")


def test_the_stored_volume_of_a_tapered_pass_is_a_frustums():
    gauge = LevelGauge(Config("orepass", {"orepass.depth_m": 100, "orepass.diameters_m": [6, 2]}))
    reading = [read(gauge, time_s, 50) for time_s in range(5)][-1]
    assert reading["volume_m3"] == pytest.approx(np.pi * 50 / 3 * (4 + 2 + 1), rel=1e-4)
    assert (reading["level_m"], reading["mass_t"]) == pytest.approx(
        (50, 1.8 * reading["volume_m3"])
    )


def test_alarms_have_hysteresis_and_an_old_level_is_dropped():
    gauge, states = LevelGauge(Config("orepass")), {}
    for n, range_m in enumerate([*np.arange(100, 106, 0.1), *np.arange(106, 100, -0.1)]):
        states[n >= 60, round(range_m, 1)] = read(gauge, 20.0 * n, range_m)["buffer_low"]
    assert [states[False, 104.5], states[False, 105.5], states[True, 104], states[True, 103]] == [
        0,
        1,
        1,
        0,
    ]
    held, lost = (read(gauge, 2380 + wait_s) for wait_s in (10, 40))
    assert (held["status"], held["echo_lost"]) == ("held", False)
    assert (lost["status"], lost["echo_lost"], lost["range_m"]) == ("lost", True, None)


def test_a_bag_that_loops_does_not_carry_a_hang_up_back_to_its_start():
    gauge = LevelGauge(Config("orepass"))

    def drawn(time_s):
        gauge.draw(time_s, True)
        return read(gauge, time_s, 70)

    for _ in range(2):
        readings = [drawn(time_s) for time_s in range(0, 500, 5)]
        assert (readings[5]["hang_up"], readings[-1]["hang_up"]) == ("clear", "hung")
        assert readings[-1]["void_m"] == pytest.approx(495 * 1500 / 1.8 / 3600 / 19.635, abs=0.01)


def test_a_live_level_is_told_at_its_pace_but_alarms_at_once_and_it_goes_stale():
    level = LiveLevel(Config("orepass", {"orepass.publish_period_s": 10}), 0, steady_s=0)
    assert level.is_starting(29) and not level.is_starting(31)
    told = [time_s for time_s in range(1, 15) if level.add(scan(time_s, 50), time_s)]
    assert told == [1, 11]  # the first ends "echo lost"
    assert not level.expire(18, 18) and level.reading["level_m"] == 70
    assert level.expire(20, 20) and level.reading["level_m"] is None


@pytest.mark.parametrize("coil", [False, True])
def test_the_register_map(coil):
    settings, drawn = Modbus(True, port=free_port(), draw_coil=coil), []
    gauge = LevelGauge(Config("orepass"))
    with (
        closing(PlantLink(settings, drawn.append)) as link,
        ModbusTcpClient("127.0.0.1", port=settings.port) as plc,
    ):
        assert plc.read_input_registers(0, count=4).registers == [1, 0, 2, 4]  # starting
        link.update([read(gauge, time_s, 4.5) for time_s in range(5)][-1])
        words = plc.read_holding_registers(0, count=24).registers
        assert words[:8] == [1, 1, 0, 0, 0, 1, 0, 2]
        range_m, level_m, *_, void_m = struct.unpack(">7f", struct.pack(">14H", *words[10:]))
        assert (range_m, level_m) == (4.5, 115.5) and math.isnan(void_m)
        link.update(read(gauge, 6))
        assert plc.read_input_registers(1, count=3).registers == [2, 4, 2]  # out of specification
        link.update(gauge.stale(9))
        assert plc.read_input_registers(1, count=3).registers == [3, 1, 4]  # failure
        assert plc.write_register(12, 7).isError() and plc.write_coil(1, True).isError()
        assert [plc.write_coil(0, state).isError() for state in (True, False)] == [not coil] * 2
        assert drawn == [True, False] * coil
        with pytest.raises(InputError, match="cannot listen"):
            PlantLink(settings, print)
