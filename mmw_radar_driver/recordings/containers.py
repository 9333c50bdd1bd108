"""Finding the samples in each kind of file. Nothing here unpickles."""

import warnings
import zipfile
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, NoReturn

import numpy as np
import scipy.io

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require, suggest
from mmw_radar_core.text import read_table
from mmw_radar_driver.recordings.npz import EXTRAS
from mmw_radar_driver.recordings.stored import Contents, Stored
from mmw_radar_driver.sweeps import MIN_SAMPLES

RAW = (".raw", ".bin", ".i16", ".s16", ".pcm")
RAW_IQ = (".iq", ".cs16")
TEXT = (".csv", ".tsv", ".txt")


def open_container(path: Path, variable: str | None) -> Contents:
    suffix = path.suffix.lower()
    if suffix == ".npz":
        return _choose(_npz_arrays(path), variable)
    if suffix == ".mat":
        return _choose(_mat_arrays(path), variable)
    if suffix == ".npy":
        return Contents(_npy(lambda: path.open("rb"), path.stat().st_size))
    if suffix == ".wav":
        return _wav(path)
    if suffix in TEXT or (suffix == ".dat" and _is_text(path)):
        return _text(path, variable)
    if suffix in (*RAW, *RAW_IQ, ".dat"):
        return _raw(path)
    known = ".npz, .npy, .mat, .wav, .csv, .txt, .raw (int16) or a rosbag2"
    raise InputError(f"sweeps cannot be read from a '{suffix}' file; give {known}")


def array_shapes(path: Path) -> list[tuple[int, ...]]:
    """Of the arrays in an .npy or .npz, which are not read."""
    if path.suffix.lower() == ".npz":
        return [array.shape for array in _npz_arrays(path).values()]
    return [open_container(path, None).samples.shape]


def _choose(arrays: Mapping[str, Stored], variable: str | None) -> Contents:
    if variable is None:
        large = [name for name, a in arrays.items() if a.size >= MIN_SAMPLES and name not in EXTRAS]
        if "samples" not in arrays and len(large) != 1:
            raise InputError(
                f"no array is called 'samples'; name one of {sorted(arrays)} with --variable"
            )
        variable = "samples" if "samples" in arrays else large[0]
    if variable not in arrays:
        raise InputError(f"no array '{variable}'; {suggest(variable, arrays)}")
    return Contents(arrays[variable], {name: arrays[name] for name in EXTRAS if name in arrays})


def _npy(opener: Callable[[], AbstractContextManager[IO[bytes]]], size: int) -> Stored:
    header = np.lib.format
    with opener() as stream:
        first = header.read_magic(stream) == (1, 0)
        read_header = header.read_array_header_1_0 if first else header.read_array_header_2_0
        shape, fortran_order, dtype = read_header(stream)
        offset = stream.tell()
    if dtype.hasobject:
        return Stored(shape, dtype, _refuse_pickle)
    if fortran_order:
        return Stored.of(Stored.streamed(opener, offset, size, shape[::-1], dtype).load().T)
    return Stored.streamed(opener, offset, size, shape, dtype)


def _refuse_pickle(_: int) -> NoReturn:
    raise InputError("it holds pickled objects, which are unsafe to load; save plain numbers")


def _npz_arrays(path: Path) -> dict[str, Stored]:
    def member(name: str) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:  # the member keeps the file open
            return archive.open(name)

    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
    return {e.filename[:-4]: _npy(partial(member, e.filename), e.file_size) for e in entries}


def _mat_arrays(path: Path) -> dict[str, Stored]:
    if scipy.io.matlab.matfile_version(path)[0] < 2:
        found = _fields(scipy.io.loadmat(path, simplify_cells=True))
    else:  # v7.3 is HDF5, in column order
        h5py = require("h5py")
        with h5py.File(path) as file:
            found = {n: item[()].T for n, item in file.items() if isinstance(item, h5py.Dataset)}
        found = {n: a["real"] + 1j * a["imag"] if a.dtype.names else a for n, a in found.items()}
    return {name: Stored.of(array) for name, array in found.items() if array.dtype.kind in "iufc"}


def _fields(struct: Mapping[str, object], prefix: str = "") -> dict[str, Array]:
    found = {}
    for name, value in struct.items():
        if isinstance(value, dict):
            found.update(_fields(value, f"{prefix}{name}."))
        elif isinstance(value, np.ndarray | int | float):
            found[name if name in EXTRAS else prefix + name] = np.asarray(value)
    return found


def _wav(path: Path) -> Contents:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # chunks of metadata
        warnings.filterwarnings("error", "Reached EOF")
        try:
            rate, data = scipy.io.wavfile.read(path, mmap=True)
            size = path.stat().st_size
            samples = Stored.streamed(
                lambda: path.open("rb"), data.offset, size, data.shape, data.dtype
            )
        except ValueError:  # 24 bits cannot be mapped
            rate, data = scipy.io.wavfile.read(path)
            samples = Stored.of(data)
    return Contents(samples, {"sample_rate_hz": Stored.of(np.array(rate))})


def _raw(path: Path) -> Contents:
    size = path.stat().st_size
    if size % 2:
        raise InputError(f"{size} bytes are not whole 16-bit samples; if it is cut, copy it again")
    # Read as unsigned, so that signed and offset-binary are told apart like any other file's.
    return Contents(
        Stored.streamed(lambda: path.open("rb"), 0, size, (size // 2,), np.dtype("<u2"))
    )


def _is_text(path: Path) -> bool:
    with path.open("rb") as stream:
        start = stream.read(4096).removeprefix(b"\xef\xbb\xbf")
    return start.isascii() and b"\0" not in start and b"\n" in start


def _text(path: Path, column: str | None) -> Contents:
    table = read_table(path)
    values = table.values
    if column is not None:
        places = {name: names.index(name) for names in table.headers for name in names}
        if column.lower() not in places:
            raise InputError(f"no column '{column}'; {suggest(column, places)}")
        values = values[:, places[column.lower()]]
    elif values.shape[1] > 1 and _is_axis(values[:, 0], table.headers):
        values = values[:, 1:]
    return Contents(Stored.of(values))


def _is_axis(first: Array, headers: list[list[str]]) -> bool:
    """Whether the first column is a time or row number, as oscilloscopes and pandas write."""
    axis_names = "", "t", "time", "time_s", "index", "sweep"
    if any(names[0].split(" ")[0] in axis_names for names in headers):
        return True
    return len(first) >= MIN_SAMPLES and bool((np.diff(first.real) > 0).all())
