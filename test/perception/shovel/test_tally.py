"""The load log. `test_booking` has what is added to the totals."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest

from mmw_radar_core.records import to_plain
from mmw_radar_core.storage import Storage
from mmw_radar_driver import InputWarning
from mmw_radar_perception.shovel.matching import PassEvidence
from mmw_radar_perception.shovel.report import BucketReport, LoadReport, ToothReport, Totals
from mmw_radar_perception.shovel.signature import Signature
from mmw_radar_perception.shovel.tally import Tally
from support import ROOT

TEETH = (ToothReport(4, "missing", 0.1),)
LOAD = LoadReport(1.0, "load", 40.0, 0.25, 0.9, 72.0, (0.1, 0.2), 1.0, (0.0, 0.0, 0.1), TEETH)
OTHER = replace(LOAD, time_s=9.0, volume_m3=20.0, mass_t=36.0, teeth=())
UNSEEN = np.full((18, 18), np.nan)
EVIDENCE = PassEvidence(Signature(UNSEEN, UNSEEN, (0.2, 0.2), 0.01, 0.0), -1, 1)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "loads.jsonl"


def test_totals_and_the_alarm_survive_a_power_cut(log):
    booked = Tally(str(log)).add(LOAD, EVIDENCE)
    assert Tally(str(log)).latest == booked
    log.write_bytes(log.read_bytes() + log.read_bytes()[:40] + bytes(9))
    with pytest.warns(InputWarning, match="was damaged"):
        Tally(str(log)).add(OTHER, EVIDENCE)
    tally = Tally(str(log))
    assert (tally.totals.mass_t, tally.lost_teeth) == (108, (4,))
    tally.reset_totals(0)
    assert (tally.totals, tally.lost_teeth) == (Totals(), (4,))
    tally.clear_alarm(0)
    assert tally.lost_teeth == Tally(str(log)).lost_teeth == ()


def test_the_last_line_alone_holds_the_state(log):
    tally = Tally(str(log), Storage(log_mb=1e-4, logs_kept=0))
    tally.add(LOAD, EVIDENCE)
    booked = tally.add(OTHER, EVIDENCE)
    tally.reset_totals(0)
    assert log.read_text().count("\n") == 1
    reopened = Tally(str(log))
    assert (reopened.latest, reopened.lost_teeth) == (booked, (4,))
    back = replace(EVIDENCE, entry_side=1, exit_side=-1)
    assert reopened.add(replace(OTHER, time_s=20), back).describe_booking() == "2 same?"


def test_a_lost_end_is_told_until_the_alarm_is_cleared(log):
    tally = Tally(str(log))
    tally.add(OTHER, EVIDENCE)
    tally.add(LOAD, EVIDENCE)
    for file in log.parent.iterdir():  # the log and its copy
        file.write_bytes(file.read_bytes()[:-50])
    with pytest.warns(InputWarning, match="was damaged"):
        Tally(str(log), struck_m3=44)
    tally = Tally(str(log))
    assert tally.summarise([]).log_end_lost and tally.totals.uncertain_m3 == 44
    tally.clear_alarm(0)
    assert not Tally(str(log)).summarise([]).log_end_lost


def test_a_version_1_log_keeps_the_totals_that_it_had(log):
    carry_back = replace(OTHER, status="carry-back", volume_m3=2.0)
    poorly_seen = replace(OTHER, status="poorly seen", volume_m3=None, mass_t=None)
    damaged = replace(LOAD, volume_m3=-40.0)
    passes = LOAD, damaged, LOAD, carry_back, carry_back, poorly_seen
    head = {"version": 1, "log": "load", "event": "pass"}
    lines = [head | to_plain(one) | {"time_s": 100 + n} for n, one in enumerate(passes)]
    log.write_text("".join(json.dumps(line) + "\n" for line in lines))
    with pytest.warns(InputWarning, match="without line 2"):
        tally = Tally(str(log))
    assert (tally.totals, tally.lost_teeth) == (Totals(2, 80, 144, 4, 1, sigma_m3=0.5), (4,))
    tally.add(OTHER, EVIDENCE)
    assert Tally(str(log)).totals.volume_m3 == 100


def test_a_stored_version_2_log_of_a_load_that_crossed_twice_and_a_lost_tooth(log):
    shutil.copy(ROOT / "test/stored/v2/loads.jsonl", log)
    tally = Tally(str(log))
    assert (tally.totals.loads, tally.totals.volume_m3) == (1, pytest.approx(21.5, abs=0.3))
    assert (tally.latest.booking, tally.lost_teeth) == ("same", (2,))


def test_the_report_has_the_schemas_keys_in_order():
    schema = json.loads((ROOT / "config/bucket_report.schema.json").read_text())
    report = BucketReport(time_s=0.0, **vars(Tally().summarise([LOAD])))
    assert ["version", *to_plain(report)] == list(schema["properties"])


@pytest.mark.filterwarnings("ignore::mmw_radar_core.errors.InputWarning")
@pytest.mark.parametrize("passes", [(OTHER, LOAD), (LOAD, OTHER)])
def test_a_flipped_bit_in_a_version_1_line_does_not_end_its_tooth_alarm(log, passes):
    first_keys = {"version": 1, "log": "load", "event": "pass"}
    lines = [json.dumps(first_keys | to_plain(each)) + "\n" for each in passes]
    log.write_text("".join(line if "missing" not in line else "z" + line[1:] for line in lines))
    for _ in "start", "restart":
        summary = Tally(str(log), struck_m3=44).summarise([])
        assert summary.lost_teeth == (4,) and summary.log_end_lost
        assert (summary.totals.volume_m3, summary.totals.uncertain_m3) == (20, 44)
