"""ADC boards, motor drives and Navtech radars."""

import os
import socket
import struct
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Chirp, Config, InputError, Processor, Sweeps, sweep_table
from mmw_radar_driver.devices.feasibility import check_feasible
from mmw_radar_driver.devices.joint_scanner import JointScanner
from mmw_radar_driver.devices.navtech import colossus
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.devices.source import Counts
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_sim.navtech import NavtechEmulator
from mmw_radar_tools.supervisor import free_port
from support.parsers import PARSERS
from support.processes import running, serving, until
from support.signals import config as plain

# A coffee-can radar on a sound card: 20 ms up, and as long down or a short flyback.
CAN = {"chirp.bandwidth_hz": 1e8, "chirp.sweep_time_s": 0.02, "chirp.sample_rate_hz": 44_100}


def board(period, sawtooth=False, ramps=40):
    """Sync, the beat of a target at 60 m, and an index pulse every 5 ramps."""
    n = np.arange(ramps * period) + 300
    at = n % period
    beat = np.where(at < 882, 3000 * np.cos(2 * np.pi * 2e8 * 60 / 299_792_458 * at / 882), 0)
    beat[at < 10] = 20_000  # the flyback's spike
    sync = at / period * 20_000 if sawtooth else np.where(at < 882, 9000, -9000)
    noise = np.random.default_rng(0).normal(0, 30, (len(n), 3))
    return (np.c_[sync, beat, 15_000 * (n % (5 * period) < 50)] + noise).astype("<i2")


def adc_config(source, **values):
    wiring = {"source": str(source), "channels": 3, "sync_channel": 0, "signal_channel": 1}
    wiring |= {"index_channel": 2, "trim_samples": [12, 2], **values}
    own = {"device.kind": "adc", "scanner.mode": "line"} | {
        f"adc.{k}": v for k, v in wiring.items()
    }
    return plain(select="strongest").updated(CAN | own)


@pytest.mark.parametrize("way", ["wav", "raw", "pipe", "tcp"])
def test_an_adc_boards_stream_is_cut_into_pointed_sweeps(tmp_path, way):
    sawtooth, source = way in ("raw", "tcp"), tmp_path / "stream"
    frames = board(900 if sawtooth else 1764, sawtooth, ramps=30)
    wavfile.write(tmp_path / "a.wav", 44_100, frames)
    if way == "pipe":
        os.mkfifo(source)
        threading.Thread(
            target=source.write_bytes, args=[(tmp_path / "a.wav").read_bytes()]
        ).start()
    elif way == "tcp":
        server = socket.create_server(("127.0.0.1", 0))
        source = f"tcp://127.0.0.1:{server.getsockname()[1]}"

        def send():
            with server, server.accept()[0] as client:
                client.sendall(frames.tobytes())

        threading.Thread(target=send).start()
    else:
        source.write_bytes((tmp_path / "a.wav").read_bytes() if way == "wav" else frames.tobytes())
    config = adc_config(source, sync_edge="falling" if sawtooth else "rising")
    with running(config) as (radar, blocks):
        until(lambda: sum(map(len, blocks)) >= 18)
    sweeps = concatenate(blocks)
    assert Processor(config).process(sweeps).range_m == pytest.approx(60, abs=0.02)
    turned = np.angle(np.exp(1j * np.diff(sweeps.azimuth_rad)))
    assert turned == pytest.approx(2 * np.pi / 5, abs=0.01) and radar.counts.corrupt == 0
    middle = 446 / (900 if sawtooth else 1764) / 5
    assert np.min(sweeps.azimuth_rad % (2 * np.pi)) == pytest.approx(2 * np.pi * middle, abs=0.01)


def test_a_wav_that_does_not_match_the_settings_is_named(tmp_path):
    wavfile.write(tmp_path / "a.wav", 48_000, board(1764))
    with running(adc_config(tmp_path / "a.wav")) as (radar, _):
        assert "48000 Hz" in until(lambda: radar.problem)
    with pytest.raises(InputError, match="fixed beam only"):
        check_feasible(adc_config("-", index_channel=-1))


def test_joint_states_point_the_sweeps_across_the_seam_and_a_gap_points_none():
    counts, chirp = Counts(), Chirp(1e8, 0.002, 16_000)
    scanner = JointScanner(Scanner(source="joints"), counts)
    time_s = np.arange(0.001, 1, 0.002)
    assert list(scanner.point([Sweeps.of(np.zeros((500, 32)), chirp, time_s=time_s)])) == []
    for state_s in (*np.arange(0, 0.61, 0.02), *np.arange(0.9, 1.05, 0.02)):
        scanner.observe(
            state_s, {"spin": (20 * state_s + np.pi) % (2 * np.pi) - np.pi, "tilt": -0.2}
        )
    (sweeps,) = scanner.point([])
    assert np.exp(1j * sweeps.azimuth_rad) == pytest.approx(np.exp(20j * sweeps.time_s))
    assert sweeps.elevation_rad == pytest.approx(-0.4)
    assert (counts.unpointed, sweeps.ends_scan.sum()) == (150, 2)


def test_colossus_messages_decode_to_the_vendors_values():
    setup = "01 0a 00000014 0190 01b6 0004 15e0 0fa0 0640 3f800000 be800000"
    row = "01 1e 00000012 000e ffff 0578 00f15365 80b2e60e 0028c129"
    wide = colossus.message(31, struct.pack(">3H", 16, 1, 1414) + bytes(10) + b"\xbc\x7d")
    stream = b"".join(
        colossus.SIGNATURE + bytes.fromhex(text) for text in (setup, "01 63 00000001 ff", row)
    )
    decoder = colossus.Decoder(counts := Counts())
    narrow, wide = (block for byte in stream + wide for block in decoder.feed(bytes([byte])))
    assert (narrow.counts * narrow.db_per_count).tolist() == [[0, 20, 96.5, 20.5]]
    assert (narrow.time_s[0], narrow.bin_m, narrow.start_m) == pytest.approx(
        (1700000000.25, 0.0438, -0.25), rel=1e-12
    )
    assert narrow.azimuth_rad == pytest.approx(-np.pi / 2)  # clockwise
    assert wide.counts * wide.db_per_count == pytest.approx(85.748, abs=1e-3)
    assert counts.lost == 1  # counter 0, across the wrap
    assert colossus.message(colossus.START)[16:].hex() == "011500000000"


def test_the_vendors_two_peaks(cli, data):
    folder = data / "navtech-azimuth"
    (found,) = cli.json("range", folder / "OneAzimuthFFT.csv", "--bin-size", 0.044)["measurements"]
    ours = np.array([peak["range_m"] for peak in found["peaks"]])
    for range_m in np.loadtxt(folder / "reference_peaks.csv", delimiter=",", skiprows=1)[:, 2]:
        assert np.abs(ours - range_m).min() < 0.044


def test_oxford_turns_over_the_protocol_give_the_files_points(cli, data):
    folder = data / "navtech-oxford"
    cli.json(
        "points",
        min(folder.glob("*.png")),
        "--bin-size",
        0.0438,
        "--min-range",
        0.01,
        "-o",
        "a.csv",
    )
    direct = np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, :3]
    config = Config(
        "guard",
        {"device.kind": "navtech", "device.port": free_port(), "processing.min_range_m": 0.01},
    )
    turns = list(Recording(folder, bin_m=0.0438).blocks())
    with serving(config, NavtechEmulator(config, turns)), running(config) as (radar, blocks):
        until(lambda: radar.counts.received > 800)
    turn = sweep_table.from_table(sweep_table.to_table(concatenate(blocks)[:400]))
    assert Processor(config).process(turn).points().xyz_m == pytest.approx(direct, abs=1e-3)
    assert (radar.counts.lost, turn.ends_scan.nonzero()[0].tolist()) == (0, [399])
    # Encoder counts run clockwise, so the first quarter of a turn lies ahead and to the right.
    assert (direct[: len(direct) // 6, 0] > 0).all() and (direct[: len(direct) // 6, 1] < 0).all()
    Path("photo.png").write_bytes(b"\x89PNG\r\n\x1a\n")
    assert "photo.png" in cli.refuses("points", "photo.png", "-o", "b.csv")


@pytest.mark.parametrize("bin_m", [0, 1e-5, -1, "nan", 1e6])
def test_an_impossible_bin_size_is_refused(cli, bin_m):
    Path("turn.png").write_bytes(PARSERS["polar"][1])
    for command in (["emulate", "guard", "--navtech"], ["points", "-o", "a.csv"]):
        assert "--bin-size" in cli.refuses(*command, "turn.png", "--bin-size", bin_m)


def test_a_picture_that_no_radar_could_turn_is_not_emulated(cli):
    Path("turn.png").write_bytes(PARSERS["polar"][1])  # a microsecond from row to row
    assert "no Navtech turns" in cli.refuses("emulate", "guard", "--navtech", "turn.png")
