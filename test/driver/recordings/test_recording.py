"""`range` on the files that people have. Each holds four sweeps of one reflector."""

import pickle
from dataclasses import asdict
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from mmw_radar_driver import Sweeps
from support.bags import write_bag
from support.signals import BIN_M, CHIRP

AT_M = 61.3 * BIN_M
IQ = 900 * np.exp(2j * np.pi * (61.3 * np.arange(512) / 512 + np.arange(4)[:, None] / 7))
IQ = np.round(IQ + np.random.default_rng(1).normal(0, 6, (4, 512, 2)).view(complex)[..., 0])
REAL = IQ.real.astype(np.int16)
PAIRS = np.stack([IQ.real, IQ.imag], axis=-1).astype(np.int16)
OPTIONS = ["--bandwidth", 320e6, "--sweep-time", 440e-6, "--sample-rate", 512 / 440e-6]


def matlab_7_3(name):
    with h5py.File(name, "w", userblock_size=512) as file:
        file["beat"] = REAL.T
    with Path(name).open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def scope(name):
    rows = np.column_stack([np.arange(2048) / CHIRP.sample_rate_hz, REAL.ravel() / 1000])
    text = "\n".join(f"{time:.9f};{volts:.3f}".replace(".", ",") for time, volts in rows)
    Path(name).write_text(f"Scope export\nTime (s);CH1\n{text}\n", "utf-16", newline="\r\n")


WRITERS = {
    "signed.npy": lambda name: np.save(name, REAL),
    "fortran.npy": lambda name: np.save(name, np.asfortranarray(REAL.astype(">f8"))),
    "iq.npy": lambda name: np.save(name, IQ),
    "pairs.npy": lambda name: np.save(name, PAIRS),
    "offset.npy": lambda name: np.save(name, (REAL + 2048).astype(np.uint16)),
    "twos.npy": lambda name: np.save(name, REAL.view(np.uint16)),
    "twos12.npy": lambda name: np.save(name, REAL.astype(int) % 4096),
    "twos_iq.npy": lambda name: np.save(name, IQ.real % 65536 + 1j * (IQ.imag % 65536)),
    "packed.npz": lambda name: np.savez_compressed(name, beat=REAL),
    "columns.mat": lambda name: scipy.io.savemat(name, {"beat": REAL.T.astype(float)}),
    "struct.mat": lambda name: scipy.io.savemat(name, {"run": {"beat": IQ, "note": "pit 4"}}),
    "hdf5.mat": matlab_7_3,
    "mono.wav": lambda name: scipy.io.wavfile.write(name, 48000, REAL.ravel()),
    "stereo.wav": lambda name: scipy.io.wavfile.write(name, 48000, PAIRS.reshape(-1, 2)),
    "rows.csv": lambda name: np.savetxt(name, REAL, "%d", ","),
    "column.txt": lambda name: np.savetxt(name, REAL.ravel(), "%d"),
    "iq.txt": lambda name: np.savetxt(name, IQ),
    "scope.csv": scope,
    "signed.raw": REAL.tofile,
    "offset.bin": (REAL.astype(int) + 32768).astype("<u2").tofile,
    "pairs.iq": PAIRS.tofile,
}


def ranges(cli, *arguments):
    found = cli.json("range", *arguments, "--pfa", 1e-7)["measurements"]
    return [peak["range_m"] for measurement in found for peak in measurement["peaks"]]


@pytest.mark.parametrize("name", WRITERS)
def test_every_kind_of_file_gives_the_same_range(cli, name):
    WRITERS[name](name)
    assert ranges(cli, name, *OPTIONS) == pytest.approx([AT_M] * 4, abs=0.002)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("samples", [REAL, IQ])
def test_a_bag(cli, storage, samples):
    sweeps = Sweeps.of(samples, CHIRP, time_s=1.79e9 + np.arange(4) / 1000)
    write_bag(Path("bag"), [sweeps[:3], sweeps[3:]], storage)
    assert ranges(cli, "bag") == pytest.approx([AT_M] * 4, abs=0.002)
    times = [row["time_s"] for row in cli.json("range", "bag")["measurements"]]
    assert times == sweeps.time_s.tolist()


def test_options_win_over_the_recording_and_it_over_the_profile(cli):
    np.savez("own.npz", samples=REAL, **asdict(CHIRP))
    assert ranges(cli, "own.npz", "--profile=orepass")[0] == pytest.approx(AT_M, abs=0.002)
    assert ranges(cli, "own.npz", "--bandwidth", 640e6)[0] == pytest.approx(AT_M / 2, abs=0.002)
    assert len(ranges(cli, "own.npz", "--integrate", 3)) == 2


def cut(name):
    WRITERS[name](name)
    Path(name).write_bytes(Path(name).read_bytes()[:-1500])


def own(**changes):
    return lambda name: np.savez(name, **{"samples": REAL, **asdict(CHIRP)} | changes)


BAD = {
    "absent.npz": (lambda name: None, "no such file"),
    "empty.npy": (lambda name: Path(name).touch(), "is empty"),
    "signed.npy": (cut, "cut short"),
    "packed.npz": (cut, "cut or damaged"),
    "columns.mat": (cut, "cut or damaged"),
    "mono.wav": (cut, "cut"),
    "signed.raw": (cut, "not whole sweeps"),
    "rows.csv": (cut, "line 4"),
    "nan.npz": (own(samples=np.where(np.arange(512) == 9, np.nan, REAL)), "NaN"),
    "narrow.npz": (own(samples=np.ones((40, 5))), "shape (40, 5)"),
    "none.npz": (own(samples=np.ones((0, 512))), "shape (0, 512)"),
    "words.npz": (own(samples=np.full((4, 512), "a")), "save them as numbers"),
    "times.npz": (own(time_s=np.arange(3)), "3 values for 4 sweeps"),
    "angle.npz": (own(azimuth_rad=[0, np.nan, 0, 0]), "azimuth_rad is NaN"),
    "future.npz": (own(format_version=3), "upgrade"),
    "two.npz": (lambda name: np.savez(name, a=REAL, b=REAL), "--variable"),
    "photo.jpg": (lambda name: Path(name).write_text("x"), "give .npz"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_gets_one_line_that_names_it_and_the_cause(cli, name):
    write, cause = BAD[name]
    write(name)
    message = cli.refuses("range", name, *OPTIONS, "--plot", "out.png")
    assert name in message and cause in message


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ([], "give --bandwidth --sweep-time --sample-rate"),
        ([*OPTIONS, "--bandwidth", -1], "chirp.bandwidth_hz"),
        ([*OPTIONS, "--pfa", 2], "processing.pfa"),
        ([*OPTIONS, "--cfar", "oss"], "did you mean 'os'"),
        ([*OPTIONS, "--integrate", "some"], "--integrate"),
        ([*OPTIONS, "--samples", "9"], "A:B"),
        ([*OPTIONS, "--samples", "0:600"], "0:512"),
        ([*OPTIONS, "--min-range", 9, "--max-range", 3], "not below"),
        (["--profile", "draglin"], "did you mean 'dragline'"),
        (["--bandwith", 3], "--bandwith"),
    ],
)
def test_a_bad_option(cli, options, cause):
    np.save("good.npy", REAL)
    assert cause in cli.refuses("range", "good.npy", *options)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


@pytest.mark.parametrize("name", ["trap.npy", "trap.npz", "plain.npy"])
def test_nothing_is_unpickled(cli, name):
    np.save("trap.npy", np.full((4, 512), Trap()))
    np.savez("trap.npz", samples=np.full((4, 512), Trap()))
    Path("plain.npy").write_bytes(pickle.dumps(Trap()))
    assert name in cli.refuses("range", name, *OPTIONS)
    assert name in cli.refuses("terrain", name, "-o", "map.tif")
    assert name in cli.refuses("volume", name, name)
