"""The order and the counts of UDP packets."""

import socket
import struct
import zlib
from contextlib import closing

import numpy as np

from mmw_radar_driver.devices.native.stream import PacketStream
from mmw_radar_driver.devices.source import SweepCounts

HEADER = struct.Struct("<2sBBIQIIihH")  # as docs/protocol.md lays it out


def packet(session, sequence):
    body = HEADER.pack(b"MW", 1, 0, session, 0, sequence, 0, 0, 0, 32) + bytes(64)
    return body + struct.pack("<I", zlib.crc32(body))


def test_every_packet_is_accounted_for():
    counts = SweepCounts()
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
        stream.finish(sent_count=8)
    assert counts == SweepCounts(received=4, lost=4, late=1, corrupt=4, foreign=2)


def test_a_gap_may_fill_late_and_what_follows_the_last_gap_is_not_lost():
    counts = SweepCounts()
    with (
        closing(PacketStream(("127.0.0.1", 0), "127.0.0.1", 32, counts)) as stream,
        socket.socket(type=socket.SOCK_DGRAM) as sensor,
    ):
        for sent, got in (([0, 2], [0]), ([1, 4], [1, 2])):
            for sequence in sent:
                sensor.sendto(packet(stream.session, sequence), ("127.0.0.1", stream.port))
            assert stream.read()["sequence"].tolist() == got
        sensor.sendto(packet(stream.session, 6), ("127.0.0.1", stream.port))
        assert np.concatenate(list(stream.read_remaining()))["sequence"].tolist() == [4, 6]
        stream.finish(sent_count=7)
    assert counts == SweepCounts(received=5, lost=2)
