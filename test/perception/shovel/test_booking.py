"""Each load is booked once, from clouds and poses, however the bucket and the stream behave."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mmw_radar_perception.geometry.poses import Trajectory
from mmw_radar_perception.shovel.tally import Tally
from mmw_radar_perception.validation import read_scan
from support import passes
from support.crossings import BACK, CLOUD_S, CLOUDS, EMPTY, OUT, crossing, new_meter

TOP_UP, SPILL, BURIAL = ((1.0, -1.0, 1.3, 0.8),), ((-1.2, 1.0, 1.3, -0.7),), ((0, 0, 9, 0.6),)
WHOLE = range(CLOUDS)


def measure(*crossings, spoil=lambda index, stamp_s, bucket: stamp_s, clouds=None):
    """Measure crossings one after another.

    Args:
        spoil: May change the bucket's rows of a cloud in place, and returns that cloud's stamp.
        clouds: Which of all their clouds to send, in which order.
    """
    meter, measured = new_meter(), []
    for index in range(CLOUDS * len(crossings)) if clouds is None else clouds:
        way, stamp_s = crossings[index // CLOUDS], passes.START_S + index * CLOUD_S
        table, radar, bucket = way.cloud(index % CLOUDS, stamp_s)
        step_s = spoil(index, stamp_s, bucket) - stamp_s
        radar[:, 0] += step_s
        bucket[:, 0] += step_s
        poses = map(Trajectory.from_rows, (radar, bucket))
        measured += meter.add(read_scan(table, stamp_s + step_s), *poses)
    return measured + meter.flush()


@cache
def seen(load, direction, mounds=(), clouds=WHOLE):
    (one,) = measure(crossing(load, direction, mounds=mounds), clouds=clouds)
    return one


def book(tally, *measured):
    """Book passes as if each came a minute after the last, and return their bookings."""
    reports = []
    for one in measured:
        time_s = 0 if tally.latest is None else tally.latest.time_s + 60
        reports.append(tally.add(replace(one.report, time_s=time_s), one.evidence))
    return [report.describe_booking() for report in reports]


def true_m3(*loads, mounds=()):
    total_m3 = sum(crossing(load, OUT, mounds=mounds).volume_m3 for load in loads)
    return pytest.approx(total_m3, rel=0.02)


@pytest.fixture
def tally():
    return Tally(struck_m3=passes.STRUCK_M3)


def test_there_and_back_is_one_load_and_an_empty_return_ends_it(tally):
    assert book(tally, seen(0, OUT)) == ["1 new"] and tally.totals.volume_m3 == true_m3(0)
    later = seen(0, BACK), seen(0, OUT), seen(EMPTY, BACK), seen(0, OUT)
    assert book(tally, *later) == ["1 same", "1 same", "new", "2 new"]
    assert (tally.totals.loads, tally.totals.volume_m3) == (2, true_m3(0, 0))
    assert tally.totals.uncertain_m3 == 0


def test_loads_of_one_volume_are_told_apart_with_no_empty_pass(tally):
    assert crossing(1, OUT).volume_m3 == true_m3(0)
    book(tally, seen(0, OUT), seen(1, BACK), seen(0, OUT), seen(3, BACK), seen(2, OUT))
    assert (tally.totals.loads, tally.totals.volume_m3) == (5, true_m3(0, 1, 0, 3, 2))


@pytest.mark.parametrize("mounds", [TOP_UP, SPILL])
def test_a_top_up_or_a_spill_corrects_the_load(tally, mounds):
    book(tally, seen(0, OUT), seen(0, BACK), seen(0, OUT, mounds))
    assert (tally.latest.booking, tally.totals.loads) == ("changed", 1)
    assert tally.totals.volume_m3 == true_m3(0, mounds=mounds)
    assert tally.latest.booked_m3 == pytest.approx(np.sign(mounds[0][3]) * 1.6, abs=0.5)


def test_a_load_that_came_back_and_was_buried_is_uncertain(tally):
    cycle = seen(0, OUT), seen(0, BACK), seen(0, OUT, BURIAL)
    assert book(tally, seen(EMPTY, BACK), *cycle)[-1] == "1 changed?"
    assert tally.totals.uncertain_m3 == true_m3(0)
    assert book(Tally(), *cycle)[-1] == "2 new?"  # this radar has never seen a dump


def test_carry_back_is_counted_once_for_each_dump(tally):
    empty = seen(EMPTY, BACK)
    assert book(tally, empty, seen(EMPTY, OUT), seen(2, BACK), empty)[:2] == ["new", "same"]
    assert tally.totals.carry_back_m3 == 2 * empty.report.volume_m3 > 0


def test_a_poorly_seen_pass_is_used_as_far_as_it_goes(tally):
    half = range(CLOUDS // 2 - 1)
    assert book(tally, seen(0, OUT, clouds=half)) == ["none?"]
    assert tally.totals.uncertain_m3 == passes.STRUCK_M3
    again = seen(0, OUT), seen(0, BACK, clouds=half), seen(0, OUT)
    assert book(tally, *again) == ["1 new", "1 none", "1 same"]
    assert book(tally, seen(EMPTY, BACK, clouds=half), seen(0, OUT)) == ["none", "2 new"]
    assert (tally.totals.poorly_seen, tally.totals.uncertain_m3) == (3, 0)
    book(tally, seen(3, OUT, clouds=half), seen(EMPTY, BACK))
    assert tally.totals.uncertain_m3 == passes.STRUCK_M3  # that load was never measured


def test_a_load_in_the_bucket_at_a_reset_stays_in_the_old_totals(tally):
    book(tally, seen(0, OUT))
    tally.reset_totals(0)
    assert book(tally, seen(0, BACK)) == ["1 same"] and tally.totals.volume_m3 == 0
    book(tally, seen(0, OUT, TOP_UP), seen(2, BACK))
    top_up_m3 = crossing(0, OUT, mounds=TOP_UP).volume_m3 - crossing(0, OUT).volume_m3
    assert tally.totals.loads == 1
    assert tally.totals.volume_m3 - seen(2, BACK).report.volume_m3 == pytest.approx(top_up_m3, 0.2)


def test_a_restart_between_two_passes_of_one_load(tmp_path):
    log = str(tmp_path / "loads.jsonl")
    book(Tally(log), seen(0, OUT))
    assert book(Tally(log), seen(0, BACK), seen(2, OUT)) == ["1 same", "2 new"]


def test_a_looping_stream_adds_nothing(tally):
    loop = [*range(2 * CLOUDS)] * 2
    measured = measure(crossing(0, OUT), crossing(EMPTY, BACK), clouds=loop)
    bookings = [tally.add(one.report, one.evidence).booking for one in measured]
    assert bookings == ["new", "new", "repeat", "repeat"] and tally.totals.loads == 1


@pytest.mark.parametrize("clouds, booking", [(2, "2 new?"), (1, "1 same")], ids=["tip", "glitch"])
def test_a_bucket_that_is_tipped_has_dumped(tally, clouds, booking):
    def tip(index, stamp_s, bucket):
        if CLOUDS - clouds < index <= CLOUDS:
            is_tipped = bucket[:, 0] >= stamp_s if clouds == 1 else slice(None)
            bucket[is_tipped, 4:] = Rotation.from_euler("y", 120, degrees=True).as_quat()
        return stamp_s

    measured = measure(crossing(0, OUT), crossing(0, BACK), spoil=tip)
    assert book(tally, *measured) == ["1 new", booking]


def test_a_bucket_that_turns_before_its_teeth_are_clear_makes_two_passes(tally):
    measured = measure(crossing(0, OUT, reach_m=2.5), crossing(EMPTY, BACK, reach_m=2.5))
    assert book(tally, *measured) == ["1 new", "new"] and tally.totals.volume_m3 == true_m3(0)


def _one_pose_at_zero(index, stamp_s, bucket):
    bucket[-4, 1:4] *= index != 8
    return stamp_s


def _displaced(index, stamp_s, bucket):
    bucket[:, 2] += 2.5 * (index == 8)
    return stamp_s


def _jittery(index, stamp_s, bucket):
    jitter = np.random.default_rng(index).normal(0, 2, (len(bucket), 3))
    turned = Rotation.from_rotvec(jitter, degrees=True) * Rotation.from_quat(bucket[:, 4:])
    bucket[:, 4:] = turned.as_quat()
    return stamp_s


def test_jitter_in_the_buckets_angles_is_no_jump():
    (one,) = measure(crossing(0, OUT), spoil=_jittery)
    assert one.report.coverage > 0.95


@pytest.mark.parametrize(
    "faults",
    [
        {"spoil": _one_pose_at_zero},
        {"spoil": _displaced},
        {"spoil": lambda index, stamp_s, _: stamp_s - 30 * (index >= 8)},
        {"spoil": lambda index, stamp_s, _: stamp_s + 60 * (index >= 8)},
        {"clouds": [*range(9), 7, 8, *range(8, CLOUDS)]},
    ],
    ids=["a pose at zero", "a displaced cloud", "clock back", "clock on", "repeated clouds"],
)
def test_a_fault_in_the_middle_of_a_pass_does_not_split_it(faults):
    (one,) = measure(crossing(0, OUT), **faults)
    assert one.report.volume_m3 == true_m3(0)
