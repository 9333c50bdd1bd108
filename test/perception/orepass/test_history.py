"""What the gauge keeps between runs."""

import shutil

import pytest

from mmw_radar_core.errors import InputWarning
from support import ROOT


def test_a_stored_history_opens(site):
    shutil.copy(ROOT / "test/stored/v2/orepass.jsonl", site.file)
    first = site.restart()
    assert (first.hang_up, first.buffer_low, first.pass_full) == ("hung", True, False)
    assert site.read(5, 40, 108, draw=False)[-1].void_m == pytest.approx(7, abs=0.1)


@pytest.mark.parametrize(
    ("alarm", "on_m", "kept_m"), [("buffer_low", 106, 104), ("pass_full", 7, 9)]
)
def test_a_level_alarm_and_its_hysteresis_outlast_a_restart(site, alarm, on_m, kept_m):
    site.read(3, on_m)
    assert getattr(site.restart(), alarm)
    assert all(getattr(reading, alarm) for reading in site.read(10, kept_m))
    assert not getattr(site.read(10, 60)[-1], alarm)


@pytest.mark.parametrize("cause", ["restart", "clock step", "no echoes"])
def test_a_ledge_over_hidden_ore_does_not_end_the_low_alarm(site, cause):
    site.read(10, 40, 110)
    if cause == "restart":
        site.restart()
    elif cause == "clock step":
        site.time_s -= 30
    else:
        site.read(8)
    readings = site.read(20, 40)
    assert {(reading.status, reading.buffer_low) for reading in readings} == {("uncertain", True)}
    assert site.read(10, 40, 110)[-1].status == "good"


def test_a_radar_that_was_raised_does_not_see_a_sinking(hung):
    assert hung.restart(depth_m=123).hang_up == "hung"
    assert hung.states(20, 73) == ["hung"]
    assert hung.states(10, 80) == ["hung", "clear"]


def test_a_higher_limit_does_not_end_the_alarm(hung):
    hung.restart(max_void_m=20)
    assert hung.states(10, 70) == ["hung"]


def test_with_its_newest_entry_lost_the_old_surface_is_not_trusted(hung):
    for file in hung.file.parent.iterdir():
        file.write_bytes(file.read_bytes()[:-20] + b"x\n")
    with pytest.warns(InputWarning, match="damaged"):
        hung.restart()
    assert hung.level.history.journal.is_end_lost
    assert hung.states(20, 90, draw=False) == ["hung"]


def test_an_entry_that_is_no_state_is_left_out(hung):
    hung.level.history.journal.append({"hung": False, "surface": None, "void_m": -1})
    with pytest.warns(InputWarning, match="damaged"):
        assert hung.restart().hang_up == "hung"


def test_flowing_ore_writes_a_few_entries_an_hour(site):
    site.read(720, 40, sinks=True)
    assert len(site.file.read_text().splitlines()) <= 7
