"""The history through restarts, rotation and damage, and as earlier releases wrote it."""

import json
import math
import shutil

import pytest

from mmw_radar_core.log_lines import encode_line
from mmw_radar_driver import Config
from mmw_radar_perception.stope.filling import Filling
from support import ROOT
from support.box_stope import BoxStope

pytestmark = pytest.mark.filterwarnings("ignore::mmw_radar_core.errors.InputWarning")

NEAR_WALL = BoxStope(toe_m=14)
# Both files are of the same five scans, six hours apart. The third and fifth missed the floor,
# which rose from 40 m to 38 m under the radar. The toe began and ended at 14 m, 2 m from a wall.
VERSION_1, VERSION_2 = ROOT / "test/stored/v1_faults/fill.jsonl", ROOT / "test/stored/v2/fill.jsonl"


@pytest.fixture
def log(tmp_path):
    return tmp_path / "fill.jsonl"


def opened(log, **values):
    return Filling(Config("stope", {"stope.history": str(log), **values}))


def read_entries(file):
    return [json.loads(line) for line in file.read_text().splitlines()]


@pytest.mark.parametrize("stored", [VERSION_1, VERSION_2])
def test_a_history_with_bad_scans_opens_whole_and_carries_on_rightly(log, cavity_of, stored):
    shutil.copy(stored, log)
    filling = opened(log)
    assert not filling.journal.damage and log.read_bytes() == stored.read_bytes()
    totals_m3 = [report.placed_m3 for report in filling.history]
    assert totals_m3 == pytest.approx([0, 508, 508, 3200, 3200], abs=20)
    assert all(report.wall_alarm for report in filling.history)

    stope = BoxStope(38, 14).with_caf(0.5)
    report = filling.add(cavity_of(stope), filling.history[-1].time_s + 21_600)
    assert (report.status, report.wall_alarm) == ("good", True)
    assert report.placed_m3 == pytest.approx(BoxStope(40, 14).void_m3 - stope.void_m3, rel=0.01)
    assert report.rock_m3 == pytest.approx(1170, abs=100)  # the frustum and the cone's growth
    assert opened(log).history[-1] == report


def test_a_version_1_history_whose_start_was_removed_keeps_its_totals(log, cavity_of):
    log.write_text(json.dumps(read_entries(VERSION_1)[1]))
    report = opened(log).add(cavity_of(BoxStope(38, 14).with_caf(0.5)), 1.8e9)
    assert report.placed_m3 == pytest.approx(3708, rel=0.01)


@pytest.mark.parametrize("stored", [VERSION_1, VERSION_2])
def test_no_value_in_a_line_crashes_it_or_ends_the_alarm(log, cavity_of, stored):
    first, second, *_ = read_entries(stored)
    cavity = cavity_of(NEAR_WALL, "no floor")
    keys = [key for key in second if key not in ("version", "log", "crc32")]
    for value in (math.inf, None, 0, -1e308, "text"):
        entries = [first, *(second | {key: value} for key in keys if key != "wall_alarm")]
        entries += [
            second | {"state": second["state"] | {key: value}} for key in state_keys(second)
        ]
        log.write_bytes(b"".join(map(encode, entries)))
        report = opened(log).add(cavity, 1.8e9)
        assert report.wall_alarm and math.isfinite(report.placed_m3)
        log.with_name(".fill.jsonl.copy").unlink()


def state_keys(entry):
    return [key for key in entry.get("state", ()) if key != "wall_alarm"]


def encode(entry):
    if entry["version"] == 1:
        return json.dumps(entry).encode() + b"\n"
    return encode_line({key: entry[key] for key in entry if key != "crc32"}, "stope")


def test_a_restart_after_every_scan_and_rotation_changes_no_report(log, cavity_of):
    poured = NEAR_WALL.with_caf(0.5)
    scans = [(NEAR_WALL,), (poured,), (poured, "no floor"), (poured, "false floor")]
    scans.append((NEAR_WALL.with_caf(2),))
    unbroken = Filling(Config("stope"))
    for hour, scan in enumerate(scans):
        restarted = opened(log, **{"storage.log_mb": 1e-4})
        assert len(restarted.history) <= 1
        expected = unbroken.add(cavity_of(*scan), 3600 * hour)
        assert restarted.add(cavity_of(*scan), 3600 * hour) == expected


def test_the_alarm_is_on_if_the_last_line_is_lost_until_a_scan_ends_it(log, cavity_of):
    clear = cavity_of(NEAR_WALL.with_caf(2))
    assert not opened(log).add(clear, 0).wall_alarm
    with log.open("a") as file:
        file.write('{"version": 2, "log": "stope", "time_s": 60, "sta')
    assert opened(log).history[-1].wall_alarm
    filling = opened(log)  # the log has been mended by now
    assert filling.add(cavity_of(NEAR_WALL, "no floor"), 120).wall_alarm
    assert not filling.add(clear, 180).wall_alarm


def test_few_reports_are_held_whatever_their_stamps(log):
    first = read_entries(VERSION_1)[0]
    log.write_bytes(b"".join(encode(first | {"void_m3": n}) for n in range(500)))
    history = opened(log, **{"stope.rate_s": 1e9}).history
    assert [report.void_m3 for report in history] == list(range(487, 500))
