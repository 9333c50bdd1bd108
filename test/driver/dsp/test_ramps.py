"""Falling ramps, triangles and swapped I and Q, on sweeps made from the mixer's own equation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mmw_radar_driver import Config, InputError, Processor, Sweeps, sweep_table
from mmw_radar_driver.devices.adc.sweep_cutter import SweepCutter
from mmw_radar_driver.devices.feasibility import check_driver
from mmw_radar_driver.devices.source import SweepCounts
from support.bags import write_bag
from support.signals import CHIRP, FAULTS, C, config

TI = "--bandwidth=1.5e9", "--sweep-time=64e-6", "--sample-rate=2e6", "--integrate=all"
SHIFT_S = 94e9 * 440e-6 / 320e6  # of range, for each m/s


def beat(ramp, targets, count=4, iq=False):
    """The phase is 2π f(t) τ(t). `targets` are range, range rate and amplitude, at mid-sweep."""
    along = np.arange(512) / 512 - 0.5
    swept = np.concatenate(
        {"rising": [along], "falling": [-along], "triangle": [along, -along]}[ramp]
    )
    time_s = (np.arange(len(swept)) - len(swept) / 2) / CHIRP.sample_rate_hz
    signal = sum(
        amplitude * np.exp(4j * np.pi * (94e9 + 320e6 * swept) * (range_m + rate * time_s) / C)
        for range_m, rate, amplitude in targets
    )
    noise = np.random.default_rng(1).normal(size=(count, 2 * len(swept))).view(complex)
    return signal + noise if iq else (signal + noise).real


def echoes(ramp, samples, **settings):
    sweeps = Sweeps.of(samples, replace(CHIRP, ramp=ramp))
    return Processor(config(pfa=1e-8, cfar="os", **settings)).process(sweeps)


def ranges(cli, *arguments):
    rows = cli.json("range", *arguments, "--pfa=1e-8")["measurements"]
    return [peak["range_m"] for row in rows for peak in row["peaks"]]


@pytest.mark.parametrize(
    "option", ["--ramp=falling", "--swap-iq", "--config=a.yaml", "--config=b.yaml"]
)
def test_a_reflector_at_3_m_with_the_spectrum_reversed(cli, option):
    for name, setting in (("a", "chirp.ramp: falling"), ("b", "processing.swap_iq: true")):
        Path(f"{name}.yaml").write_text(f"/**:\n  ros__parameters:\n    {setting}\n")
    assert ranges(cli, FAULTS / "falling-ramp/iq.npy", *TI, option) == pytest.approx([3], abs=0.005)


@pytest.mark.parametrize(("iq", "estimator"), [(False, "peak"), (True, "centroid")])
@pytest.mark.parametrize(("ramp", "sign"), [("rising", 1), ("falling", -1), ("triangle", 0)])
def test_motion_shifts_range_by_the_coupling_that_each_point_carries(ramp, sign, iq, estimator):
    points = echoes(ramp, beat(ramp, [(42, 10, 30)], iq=iq), estimator=estimator).points()
    assert points.range_m == pytest.approx([42 + sign * 10 * SHIFT_S] * 4, abs=0.01)
    assert points.coupling_s == pytest.approx([sign * SHIFT_S] * 4)


@pytest.mark.parametrize("settings", [{}, {"integrate": 2}])
def test_a_triangle_pairs_each_of_several_targets_whatever_their_speeds(settings):
    targets = [(20, -12, 9), (50, 8, 60), (54, -6, 6), (90, 0, 20)]
    found = echoes("triangle", beat("triangle", targets), **settings)
    assert found.range_m == pytest.approx([20, 50, 54, 90] * len(found.measurements), abs=0.05)
    assert found.power_db[:4] == pytest.approx(20 * np.log10([9, 60, 6, 20]), abs=0.5)


def test_an_echo_on_one_ramp_of_a_triangle_keeps_that_ramps_coupling():
    samples = np.hstack([beat("rising", [(30, 0, 0)], 1), beat("falling", [(42, 10, 30)], 1)])
    found = echoes("triangle", samples)
    assert found.range_m - 10 * found.coupling_s == pytest.approx([42], abs=0.01)


def test_a_row_of_one_ramp_is_no_triangle():
    with pytest.raises(InputError, match="rising and falling ramp in each row"):
        echoes("triangle", beat("rising", [(42, 0, 30)]))


@pytest.mark.parametrize("shape", [(4, 1024), (8, 512), (-1,)])
def test_triangles_in_a_file_as_rows_as_ramps_or_as_one_stream(cli, shape):
    np.savez("a.npz", samples=beat("triangle", [(42, 10, 30)]).reshape(shape), **CHIRP.numbers)
    for trim in ("0:512", "12:500"):
        found = ranges(cli, "a.npz", "--ramp=triangle", "--samples", trim)
        assert found == pytest.approx([42] * 4, abs=0.01)


def test_a_bag_states_a_ramp_that_does_not_rise_and_only_then_needs_version_2(cli):
    sweeps = Sweeps.of(beat("falling", [(42, 0, 30)], iq=True), replace(CHIRP, ramp="falling"))
    write_bag(Path("bag"), [sweeps])
    assert ranges(cli, "bag") == pytest.approx([42] * 4, abs=0.01)
    versions = [
        sweep_table.to_table(s)["version"][0] for s in (replace(sweeps, chirp=CHIRP), sweeps)
    ]
    assert versions == [1, 2]


def test_an_adc_board_gives_both_halves_of_a_triangle():
    wiring = {"device.kind": "adc", "chirp.ramp": "triangle", "adc.trim_samples": [10, 4]}
    settings = config(pfa=1e-8).updated(wiring)
    signal = beat("triangle", [(42, 10, 300)], 6).ravel()
    sync = np.where(np.arange(len(signal)) % 1024 < 512, 9000, -9000)
    stream, cutter = (
        np.c_[signal, sync][700:].astype("<i2").tobytes(),
        SweepCutter(settings, SweepCounts()),
    )
    blocks = [cutter.feed(stream[start : start + 3000]) for start in range(0, len(stream), 3000)]
    found = [Processor(settings).process(block).range_m for block in blocks if block]
    assert np.concatenate(found) == pytest.approx([42] * 5, abs=0.01)


def test_our_own_protocol_has_rising_ramps_only():
    with pytest.raises(InputError, match="rising ramps only"):
        check_driver(Config(values={"chirp.ramp": "triangle"}))
