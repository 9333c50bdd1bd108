"""Finding the array of samples in each kind of file: NumPy, MATLAB, WAV, text and raw int16.

This gives the array as it was stored. `layout` then cuts it into sweeps, and `encoding` decodes
its values. Nothing here unpickles, so a file cannot run code.
"""

import warnings
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, NoReturn

import numpy as np
import scipy.io

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, require, suggest
from mmw_radar_core.text import read_table
from mmw_radar_driver.recordings.npz import METADATA_NAMES
from mmw_radar_driver.recordings.stored_array import StoredArray, StreamOpener
from mmw_radar_driver.sweeps import MIN_SAMPLES, NUMBER_KINDS

RAW_SUFFIXES = (".raw", ".bin", ".i16", ".s16", ".pcm")
RAW_IQ_SUFFIXES = (".iq", ".cs16")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")

_HDF5_MAT_VERSION = 2  # the major version that SciPy reports for MATLAB's v7.3 files
_TEXT_PROBE_BYTES = 4096  # how much of a .dat is read to tell text from binary
_UTF8_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
_INDEX_COLUMN_NAMES = ("", "t", "time", "time_s", "index", "sweep")  # pandas leaves it unnamed


@dataclass(frozen=True)
class FileContents:
    """What a file holds.

    Attributes:
        samples: The array of samples, in whatever shape it was saved.
        metadata: Those arrays of our own .npz format that it also has, such as the chirp's values.
    """

    samples: StoredArray
    metadata: Mapping[str, StoredArray] = field(default_factory=dict)


def open_container(path: Path, variable: str | None) -> FileContents:
    """Find a file's samples and metadata, with the reader that its suffix calls for.

    Args:
        variable: The name of the samples' array in an .npz or .mat, or of their column in a text
            file. With None they are found automatically.

    Raises:
        InputError: The suffix is not known, or the samples cannot be found.
    """
    suffix = path.suffix.lower()
    if suffix == ".npz":
        return _select_samples(_open_npz(path), variable)
    if suffix == ".mat":
        return _select_samples(_load_mat(path), variable)
    if suffix == ".npy":
        return FileContents(_open_npy(lambda: path.open("rb"), path.stat().st_size))
    if suffix == ".wav":
        return _open_wav(path)
    if suffix in TEXT_SUFFIXES or (suffix == ".dat" and _is_text(path)):
        return _load_text(path, variable)
    if suffix in (*RAW_SUFFIXES, *RAW_IQ_SUFFIXES, ".dat"):
        return _open_raw(path)
    readable = ".npz, .npy, .mat, .wav, .csv, .txt, .raw (int16) or a rosbag2"
    raise InputError(f"sweeps cannot be read from a '{suffix}' file; give {readable}")


def array_shapes(path: Path) -> list[tuple[int, ...]]:
    """List the shapes of the arrays in an .npy or .npz, from their headers."""
    if path.suffix.lower() == ".npz":
        return [array.shape for array in _open_npz(path).values()]
    return [open_container(path, None).samples.shape]


def _select_samples(arrays: Mapping[str, StoredArray], variable: str | None) -> FileContents:
    """Pick the samples and the metadata out of a file's named arrays."""
    if variable is None:
        variable = _guess_samples_name(arrays)
    if variable not in arrays:
        raise InputError(f"no array '{variable}'; {suggest(variable, arrays)}")
    metadata = {name: arrays[name] for name in METADATA_NAMES if name in arrays}
    return FileContents(arrays[variable], metadata)


def _guess_samples_name(arrays: Mapping[str, StoredArray]) -> str:
    """Name the array called `samples`, or else the only one that is large enough for a sweep."""
    if "samples" in arrays:
        return "samples"
    candidates = [
        name
        for name, array in arrays.items()
        if array.size >= MIN_SAMPLES and name not in METADATA_NAMES
    ]
    if len(candidates) != 1:
        raise InputError(
            f"no array is called 'samples'; name one of {sorted(arrays)} with --variable"
        )
    return candidates[0]


def _open_npy(open_stream: StreamOpener, stream_bytes: int) -> StoredArray:
    """Parse the header of an .npy stream that is `stream_bytes` long, header included.

    The values are read later, in C order. Only an array in Fortran order is loaded now.
    """
    npy = np.lib.format
    with open_stream() as stream:
        is_version_1 = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(stream)
        header_bytes = stream.tell()
    if dtype.hasobject:  # refused only if it is read, as an .npz may hold it next to the samples
        return StoredArray(shape, dtype, _refuse_pickle)
    if fortran_order:
        transposed = StoredArray.from_stream(
            open_stream, header_bytes, stream_bytes, shape[::-1], dtype
        )
        return StoredArray.from_array(transposed.load().T)
    return StoredArray.from_stream(open_stream, header_bytes, stream_bytes, shape, dtype)


def _refuse_pickle(_count: int) -> NoReturn:
    raise InputError("it holds pickled objects, which are unsafe to load; save plain numbers")


def _open_npz(path: Path) -> dict[str, StoredArray]:
    """Open each array of an .npz, which is a zip archive of .npy files."""

    def open_member(name: str) -> IO[bytes]:
        with zipfile.ZipFile(path) as archive:  # the member's stream keeps the file open after this
            return archive.open(name)

    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    arrays = {}
    for member in members:
        name = member.filename.removesuffix(".npy")
        arrays[name] = _open_npy(partial(open_member, member.filename), member.file_size)
    return arrays


def _load_mat(path: Path) -> dict[str, StoredArray]:
    """Load the numeric arrays of a MATLAB file."""
    major_version, _ = scipy.io.matlab.matfile_version(path)
    if major_version < _HDF5_MAT_VERSION:
        arrays = _flatten_struct(scipy.io.loadmat(path, simplify_cells=True))
    else:
        arrays = _load_hdf5_mat(path)
    return {
        name: StoredArray.from_array(array)
        for name, array in arrays.items()
        if array.dtype.kind in NUMBER_KINDS
    }


def _load_hdf5_mat(path: Path) -> dict[str, Array]:
    """Load the top-level arrays of a MATLAB v7.3 file, which is HDF5."""
    h5py = require("h5py")
    arrays = {}
    with h5py.File(path) as file:
        for name, item in file.items():
            if not isinstance(item, h5py.Dataset):
                continue
            array = item[()].T  # MATLAB stores by columns
            is_complex = bool(array.dtype.names)  # stored as a pair of named fields
            arrays[name] = array["real"] + 1j * array["imag"] if is_complex else array
    return arrays


def _flatten_struct(struct: Mapping[str, object], prefix: str = "") -> dict[str, Array]:
    """Collect the arrays of nested MATLAB structs, under names such as `run.beat`.

    Metadata keeps its bare name, so that it is found at any depth.
    """
    arrays = {}
    for name, value in struct.items():
        if isinstance(value, dict):
            arrays.update(_flatten_struct(value, f"{prefix}{name}."))
        elif isinstance(value, np.ndarray | int | float):
            flat_name = name if name in METADATA_NAMES else prefix + name
            arrays[flat_name] = np.asarray(value)
    return arrays


def _open_wav(path: Path) -> FileContents:
    """Open a sound card's recording, as [frames] or [frames, channels], with its sample rate."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy warns of each chunk of metadata that it skips
        warnings.filterwarnings("error", "Reached EOF")  # but a cut file must be refused
        try:
            # The memory map serves only to find the samples' offset, shape and type.
            sample_rate_hz, mapped = scipy.io.wavfile.read(path, mmap=True)
            file_bytes = path.stat().st_size
            samples = StoredArray.from_stream(
                lambda: path.open("rb"), mapped.offset, file_bytes, mapped.shape, mapped.dtype
            )
        except ValueError:  # 24-bit samples cannot be memory-mapped
            sample_rate_hz, loaded = scipy.io.wavfile.read(path)
            samples = StoredArray.from_array(loaded)
    metadata = {"sample_rate_hz": StoredArray.from_array(np.array(sample_rate_hz))}
    return FileContents(samples, metadata)


def _open_raw(path: Path) -> FileContents:
    """Open a file of little-endian 16-bit samples that has no header."""
    # Read as unsigned, so that signed and offset-binary are told apart like any other file's.
    dtype = np.dtype("<u2")
    file_bytes = path.stat().st_size
    count, spare_bytes = divmod(file_bytes, dtype.itemsize)
    if spare_bytes:
        raise InputError(
            f"{file_bytes} bytes are not whole 16-bit samples; if it is cut, copy it again"
        )
    samples = StoredArray.from_stream(lambda: path.open("rb"), 0, file_bytes, (count,), dtype)
    return FileContents(samples)


def _is_text(path: Path) -> bool:
    """Tell whether a file starts with lines of ASCII."""
    with path.open("rb") as stream:
        start = stream.read(_TEXT_PROBE_BYTES).removeprefix(_UTF8_BYTE_ORDER_MARK)
    return start.isascii() and b"\0" not in start and b"\n" in start


def _load_text(path: Path, column_name: str | None) -> FileContents:
    """Load a text table: the named column, or else all columns but a leading index."""
    table = read_table(path)  # `headers` has each header line's cells, in lower case
    values = table.values
    if column_name is not None:
        column_of_name = {name: header.index(name) for header in table.headers for name in header}
        if column_name.lower() not in column_of_name:
            raise InputError(f"no column '{column_name}'; {suggest(column_name, column_of_name)}")
        values = values[:, column_of_name[column_name.lower()]]
    elif values.shape[1] > 1 and _is_index_column(values[:, 0], table.headers):
        values = values[:, 1:]
    return FileContents(StoredArray.from_array(values))


def _is_index_column(first_column: Array, headers: list[list[str]]) -> bool:
    """Tell whether the first column is a time or a row number, as oscilloscopes and pandas write.

    It is if a header line names it so, or if it has at least `MIN_SAMPLES` values and each is
    greater than the last.
    """
    first_words = [header[0].split(" ")[0] for header in headers]
    if any(word in _INDEX_COLUMN_NAMES for word in first_words):
        return True
    return len(first_column) >= MIN_SAMPLES and bool((np.diff(first_column.real) > 0).all())
