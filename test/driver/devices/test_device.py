"""The driver's side of the link, against the emulator on real sockets."""

import socket
import struct
import time
import zlib
from contextlib import closing

import numpy as np
import pytest

from mmw_radar_core.arrays import concatenate
from mmw_radar_driver import Config
from mmw_radar_driver.devices.native.stream import PacketStream
from mmw_radar_driver.devices.scanner import pointing
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_driver.devices.source import Counts
from mmw_radar_tools.supervisor import free_port
from support.processes import running, serving, until

HEADER = struct.Struct("<2sBBIQIIihH")  # as docs/protocol.md lays it out


def packet(session, sequence):
    body = HEADER.pack(b"MW", 1, 0, session, 0, sequence, 0, 0, 0, 32) + bytes(64)
    return body + struct.pack("<I", zlib.crc32(body))


def test_a_client_written_from_the_protocols_page_gets_sweeps():
    port = free_port()
    with (
        serving(Config("orepass", {"device.port": port})) as firmware,
        socket.create_connection(("127.0.0.1", port), 10) as control,
        socket.socket(type=socket.SOCK_DGRAM) as data,
        control.makefile("rwb", buffering=0) as lines,
    ):

        def ask(line):
            lines.write(line.encode() + b"\n")
            return lines.readline().decode()

        data.bind(("127.0.0.1", 0))
        data.settimeout(10)
        assert ask("HELLO version=2").startswith("ERR")
        assert ask("HELLO version=1").startswith("OK version=1 adc_bits=12")
        ramp = "bandwidth_hz=250000000 sweep_time_s=0.001 sample_rate_hz=500000"
        assert ask(f"CHIRP {ramp} centre_frequency_hz=94000000000 samples=500").startswith("OK")
        assert ask("GAIN gain_db=999").startswith("ERR") and ask("DANCE").startswith("ERR")
        assert ask("GAIN gain_db=12.5") == "OK\n"
        assert ask(f"START port={data.getsockname()[1]} session=77") == "OK\n"
        first, second = (data.recv(2000) for _ in range(2))
        magic, version, _, session, time_ns, sequence, *_, gain, count = HEADER.unpack_from(first)
        assert (magic, version, session, sequence, gain, count) == (b"MW", 1, 77, 0, 1250, 500)
        assert HEADER.unpack_from(second)[4:6] == (pytest.approx(time_ns + 1e6, abs=1), 1)
        assert first[32 + 1000 :] == struct.pack("<I", zlib.crc32(first[:-4]))
        until(lambda: firmware.port is None)  # the watchdog, since we have fallen silent


def test_the_mirror_spins_up_and_scans_its_sector_and_every_sweep_arrives():
    sector = {"scanner.azimuth_min_deg": 150, "scanner.azimuth_max_deg": 230}  # across the seam
    config = Config(
        "shovel", {"device.port": free_port(), "scanner.azimuth_offset_deg": 7} | sector
    )
    with serving(config) as firmware, running(config) as (radar, blocks):
        speeds = set()
        until(lambda: speeds.add(radar.health.get("speed_rev_s")) or 20 in speeds)
        radar.stop()
        assert firmware.port is None
    sweeps = concatenate(blocks)
    assert any(0 < speed < 20 for speed in speeds - {None})
    assert sweeps.sequence.tolist() == list(range(firmware.total_sent))
    azimuth = np.degrees(sweeps.azimuth_rad) % 360
    assert (azimuth.min(), azimuth.max()) == pytest.approx((150, 230), abs=0.5)
    assert (azimuth[sweeps.ends_scan] > 228).all() and sweeps.ends_scan.sum() > 10
    assert sweeps.time_s[-1] == pytest.approx(time.time(), abs=5)


@pytest.mark.parametrize("initial_db", [0, 60])
def test_the_gain_control_fills_the_adc_without_clipping(initial_db):
    config = Config("orepass", {"device.port": free_port(), "gain.initial_db": initial_db})
    with serving(config), running(config) as (_, blocks):
        until(lambda: sum(map(len, blocks)) > 1500)
    assert 400 < np.abs(concatenate(blocks).samples[-400:]).max() < 2047


def test_every_packet_is_accounted_for():
    counts = Counts()
    with (
        closing(PacketStream(("127.0.0.1", 0), "127.0.0.1", 32, counts)) as stream,
        socket.socket(type=socket.SOCK_DGRAM) as sensor,
        socket.socket(type=socket.SOCK_DGRAM) as stranger,
    ):
        good = [packet(stream.session, sequence) for sequence in (0, 2, 1, 2, 5)]
        bad = [good[0][:-1], good[0] + b"x", good[0][:40] + b"x" + good[0][41:], b""]
        for datagram in (*good, *bad, packet(stream.session ^ 1, 3)):
            sensor.sendto(datagram, ("127.0.0.1", stream.port))
        stranger.bind(("127.0.0.2", 0))
        stranger.sendto(packet(stream.session, 4), ("127.0.0.1", stream.port))
        assert stream.read()["sequence"].tolist() == [0, 1, 2]
        assert stream.read()["sequence"].tolist() == [5]  # it waited one read for 3 and 4
        stream.finish(sent=8)
    assert counts == Counts(received=4, lost=4, late=1, corrupt=4, foreign=2)


def test_a_gap_may_fill_late_and_what_follows_the_last_gap_is_not_lost():
    counts = Counts()
    with (
        closing(PacketStream(("127.0.0.1", 0), "127.0.0.1", 32, counts)) as stream,
        socket.socket(type=socket.SOCK_DGRAM) as sensor,
    ):
        for sent, got in (([0, 2], [0]), ([1, 4], [1, 2])):
            for sequence in sent:
                sensor.sendto(packet(stream.session, sequence), ("127.0.0.1", stream.port))
            assert stream.read()["sequence"].tolist() == got
        sensor.sendto(packet(stream.session, 6), ("127.0.0.1", stream.port))
        assert np.concatenate(list(stream.rest()))["sequence"].tolist() == [4, 6]
        stream.finish(sent=7)
    assert counts == Counts(received=5, lost=2)


def test_the_mirror_doubles_its_tilt_and_the_offsets_add():
    scanner = Scanner(azimuth_offset_deg=10, elevation_offset_deg=-3)
    angles = pointing(scanner, np.radians([0, 175.0]), np.radians([0, -20.0]))
    assert np.degrees(angles) == pytest.approx(np.array([[10, -175], [-3, -43]]))
    leaning = pointing(Scanner(feed_tilt_deg=(1, 0)), np.radians([0, 180.0]), np.zeros(2))
    assert np.degrees(leaning[1]) == pytest.approx([1, -1])
