"""The emulator against docs/protocol.md."""

import socket
import struct
import zlib

import pytest

from mmw_radar_driver import Config
from mmw_radar_tools.supervisor import free_port
from support.processes import serving, until

HEADER = struct.Struct("<2sBBIQIIihH")  # as docs/protocol.md lays it out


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
