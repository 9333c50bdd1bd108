"""Every parser that we wrote, as a function of bytes with a good sample. For tests and fuzzing."""

import io
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from PIL import Image
from scipy.io import wavfile

from mmw_radar_core.cloud_fields import cloud_to_table, point_field_arguments
from mmw_radar_driver import Config, InputError, load_config, sweep_table
from mmw_radar_driver.devices.adc.sweep_cutter import SweepCutter
from mmw_radar_driver.devices.native import protocol
from mmw_radar_driver.devices.navtech import colossus
from mmw_radar_driver.devices.navtech.decoder import Decoder
from mmw_radar_driver.devices.source import DeviceError, SweepCounts
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.recordings.recording import Recording
from mmw_radar_driver.sweeps import Sweeps
from mmw_radar_perception.formats.drawings.meshes import read_features
from mmw_radar_perception.formats.points.clouds import read_cloud_file
from mmw_radar_perception.formats.pose_files import read_poses
from mmw_radar_perception.guard.zones import Zone
from mmw_radar_perception.shovel.tally import Tally

FOLDER = tempfile.TemporaryDirectory()
CHIRP = Chirp(1e8, 0.004, 8000)
ADC = Config(values={f"chirp.{name}": value for name, value in vars(CHIRP).items()})
TABLE = sweep_table.to_table(Sweeps.of(np.ones((2, 32), "i2"), CHIRP))


def _file(name, read):
    def parse(data):
        (path := Path(FOLDER.name, name)).write_bytes(data)
        return read(path)

    return parse


def _saved(save):
    save(stream := io.BytesIO())
    return stream.getvalue()


def _cloud(data):
    """The first bytes spoil the fields and the sizes, and the rest are the rows."""
    head = np.frombuffer(data[:8].ljust(8, b"\0"), "u1").tolist()
    fields = [SimpleNamespace(**field) for field in point_field_arguments(TABLE.dtype)]
    field = fields[head[0] % len(fields)]
    field.offset = field.offset ^ head[1]
    field.datatype = field.datatype ^ head[2]
    field.count = field.count ^ head[3]
    sizes = {"height": 1 ^ head[4], "width": 2 ^ head[5], "point_step": TABLE.itemsize ^ head[6]}
    message = SimpleNamespace(
        **sizes, row_step=TABLE.nbytes, is_bigendian=head[7], fields=fields, data=data[8:]
    )
    return sweep_table.from_table(cloud_to_table(message))


_SQUARE = np.c_[np.arange(200), 9000 * (np.arange(200) % 50 > 9)].astype("i2")
_ROWS = np.zeros((3, 40), "u1")
_ROWS[:, 0] = 1, 2, 3
_SETUP = colossus.encode_configuration(colossus.Configuration(400, 438, 20, 5600, 4000, 1600, 1, 0))
PARSERS = {
    "line": (protocol.parse_line, b"OK version=1 gain_db=-1.5\n"),
    "packet": (
        lambda data: protocol.decode_packets([data], 32)["sequence"].tolist(),
        protocol.encode_packets(np.zeros(1, protocol.packet_type(32)))[0],
    ),
    "navtech": (
        lambda data: Decoder(SweepCounts()).feed(data),
        _SETUP + colossus.encode_azimuth(1, 14, 2.5, bytes(20)),
    ),
    "adc": (
        lambda data: SweepCutter(ADC, SweepCounts()).feed(data),
        _saved(lambda f: wavfile.write(f, 8000, _SQUARE)),
    ),
    "cloud": (_cloud, bytes(8) + TABLE.tobytes()),
    "zone": (lambda data: Zone(data.decode("latin1")), b"ahead: 0 0, 1 0, 1 1"),
    "config": (
        _file("a.yaml", load_config),
        b"/**:\n  ros__parameters:\n    terrain: {cell_m: 2}\n",
    ),
    "poses": (_file("a.tum", read_poses), b"# t x y z\n0 1 2 3 0 0 0 1\n1 1,5 2 3 0 0 0 1\n"),
    "points": (_file("a.csv", read_cloud_file), b"Easting;Northing;RL\n1;2;3\n4;5;6,5\n"),
    "surpac": (
        _file("a.str", read_features),
        b"a,,,\n0, 0, 0, 0\n1, 0, 0, 5, x\n1, 0, 9, 5\n1, 9, 0, 6\n0, 0, 0, 0, END\n",
    ),
    "landxml": (
        _file("a.xml", read_features),
        b"<LandXML><Surface><Pnts><P>0 0 5</P><P>0 9 5</P><P>9 0 6</P></Pnts>"
        b"<Faces><F>1 2 3</F></Faces></Surface></LandXML>",
    ),
    "log": (
        _file("a.jsonl", lambda path: Tally(str(path)).latest),
        b'{"version": 1, "log": "load", "event": "pass", "status": "load", '
        b'"volume_m3": 1, "mass_t": 2, "teeth": [{"number": 1, "state": "missing"}]}\n',
    ),
    "npy": (
        _file("a.npy", lambda path: list(Recording(path, CHIRP).blocks())),
        _saved(lambda f: np.save(f, np.ones((2, 32), "u2"))),
    ),
    "polar": (
        _file("a.png", lambda path: list(Recording(path, bin_m=1).blocks())),
        _saved(lambda f: Image.fromarray(_ROWS).save(f, "PNG")),
    ),
}


def survive(name, data):
    """It may refuse, but in no other way than ours."""
    with warnings.catch_warnings(), suppress(InputError, DeviceError):
        warnings.simplefilter("ignore")
        PARSERS[name][0](data)
