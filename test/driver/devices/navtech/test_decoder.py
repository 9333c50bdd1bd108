"""Colossus against the vendor's example values."""

import struct

import numpy as np
import pytest

from mmw_radar_driver.devices.navtech import colossus
from mmw_radar_driver.devices.navtech.decoder import Decoder
from mmw_radar_driver.devices.source import SweepCounts


def test_colossus_messages_decode_to_the_vendors_values():
    setup = "01 0a 00000014 0190 01b6 0004 15e0 0fa0 0640 3f800000 be800000"
    row = "01 1e 00000012 000e ffff 0578 00f15365 80b2e60e 0028c129"
    wide = colossus.encode_message(31, struct.pack(">3H", 16, 1, 1414) + bytes(10) + b"\xbc\x7d")
    stream = b"".join(
        colossus.SIGNATURE + bytes.fromhex(text) for text in (setup, "01 63 00000001 ff", row)
    )
    decoder = Decoder(counts := SweepCounts())
    narrow, wide = (block for byte in stream + wide for block in decoder.feed(bytes([byte])))
    assert (narrow.counts * narrow.db_per_count).tolist() == [[0, 20, 96.5, 20.5]]
    assert (narrow.time_s[0], narrow.bin_m, narrow.start_m) == pytest.approx(
        (1700000000.25, 0.0438, -0.25), rel=1e-12
    )
    assert narrow.azimuth_rad == pytest.approx(-np.pi / 2)  # clockwise
    assert wide.counts * wide.db_per_count == pytest.approx(85.748, abs=1e-3)
    assert counts.lost == 1  # counter 0, across the wrap
    assert colossus.encode_message(colossus.MessageType.START)[16:].hex() == "011500000000"
