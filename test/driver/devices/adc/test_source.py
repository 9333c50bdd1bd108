"""ADC boards, from files, pipes and sockets."""

import os
import socket
import threading

import numpy as np
import pytest
from scipy.io import wavfile

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import InputError, Processor
from mmw_radar_driver.devices.feasibility import check_feasible
from support.processes import running, until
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
