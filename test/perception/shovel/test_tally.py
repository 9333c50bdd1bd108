import json
from dataclasses import replace

import pytest

from mmw_radar_core.records import to_plain
from mmw_radar_driver import InputWarning
from mmw_radar_perception.shovel.report import BucketReport, LoadReport, ToothReport, Totals
from mmw_radar_perception.shovel.tally import Tally
from support import ROOT

TEETH = (ToothReport(4, "missing", 0.1),)
LOAD = LoadReport(1.0, "load", 40.0, 0.2, 0.9, 72.0, (0.1, 0.2), 1.0, (0.0, 0.0, 0.1), TEETH)


def test_each_status_has_its_own_total():
    tally = Tally()
    tally.add(LOAD)
    tally.add(replace(LOAD, status="carry-back", volume_m3=2.0))
    tally.add(replace(LOAD, status="poorly seen", volume_m3=None, mass_t=None))
    assert tally.totals == Totals(1, volume_m3=40, mass_t=72, carry_back_m3=2, poorly_seen=1)
    tally.reset_totals(0)
    assert (tally.totals, tally.lost_teeth) == (Totals(), (4,))


def test_totals_and_the_alarm_survive_a_power_cut(tmp_path):
    log = tmp_path / "loads.jsonl"
    Tally(str(log)).add(LOAD)
    assert Tally(str(log)).latest == LOAD
    log.write_bytes(log.read_bytes() + log.read_bytes()[:40] + bytes(9))
    with pytest.warns(InputWarning, match="was damaged"):
        Tally(str(log)).add(replace(LOAD, teeth=()))
        tally = Tally(str(log))
        assert (tally.totals.mass_t, tally.lost_teeth) == (144, (4,))
        tally.clear_alarm(0)
        assert tally.lost_teeth == Tally(str(log)).lost_teeth == ()


def test_the_report_has_the_schemas_keys_in_order():
    schema = json.loads((ROOT / "config/bucket_report.schema.json").read_text())
    report = BucketReport(time_s=0.0, **vars(Tally().summarise([LOAD], 44.0)))
    assert ["version", *to_plain(report)] == list(schema["properties"])
