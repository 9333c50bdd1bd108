"""Reading a recording as a stream of checked blocks of sweeps.

A recording is a rosbag2, a Navtech's polar pictures, or a file with an array of samples. For such a
file, `containers` finds the array, `layout` cuts it into sweeps and `encoding` decodes its values.
This module runs those steps, and adds the chirp and each sweep's time and direction.

A sweep is one frequency ramp, or a triangle's rising and falling pair. The flyback is the time
after a ramp in which the frequency returns to its start. Some recorders go on sampling through it.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, warn
from mmw_radar_driver.physics.chirp import CHIRP_NUMBERS, Chirp
from mmw_radar_driver.recordings.bag import is_bag, read_blocks
from mmw_radar_driver.recordings.containers import RAW_IQ_SUFFIXES, open_container
from mmw_radar_driver.recordings.encoding import find_encoding
from mmw_radar_driver.recordings.layout import Layout, find_layout
from mmw_radar_driver.recordings.npz import COLUMN_NAMES
from mmw_radar_driver.recordings.polar import DEFAULT_BIN_M, polar_pictures, read_polar
from mmw_radar_driver.recordings.stored_array import StoredArray
from mmw_radar_driver.sweeps import (
    DEFAULT_ADC_BITS,
    FORMAT_VERSIONS,
    MIN_SAMPLES,
    Block,
    Sweeps,
    checked_samples,
    checked_sweeps,
)

# The chirp's values that have no default, and the command-line option that gives each.
_REQUIRED_CHIRP_OPTIONS = {
    "bandwidth_hz": "--bandwidth",
    "sweep_time_s": "--sweep-time",
    "sample_rate_hz": "--sample-rate",
}
_MIN_RAMPS_IN_TRIANGLE_ROW = 1.5  # a shorter row is nearer to one ramp than to two
_RAMP_LENGTH_TOLERANCE = 1.02  # allows for chirp values that were rounded


@dataclass
class Recording:
    """A recording's path, and what the user says about it. Nothing is read until it is iterated.

    Attributes:
        fallback: The chirp that supplies any values which the file lacks.
        overrides: Values of `Chirp`'s fields that replace the file's own.
        variable: The name of the array, column or topic that holds the samples. None finds it.
        keep: Which samples of each ramp to use, so that the flyback can be cut off.
        sweep_samples: How many samples a stored sweep has, if not as many as the chirp gives.
        encoding: How the digitiser's codes were stored: `auto`, `signed`, `offset` or `twos`.
        iq: Whether the values alternate between I (in-phase) and Q (quadrature).
        channel: The one channel to use, counted from 0. With None, two channels are I and Q.
        drop_partial: Whether to skip a last sweep that is cut short, and not refuse the file.
        bin_m: The size of a range bin in polar pictures. None gives a default, and a warning.
        sweep_count: The sweeps that are stored, for a progress bar. Set when a file of samples
            is opened, and stays None for a bag or pictures.
    """

    path: Path
    fallback: Chirp | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    variable: str | None = None
    keep: slice = field(default_factory=lambda: slice(None))
    sweep_samples: int | None = None
    encoding: str = "auto"
    iq: bool = False
    channel: int | None = None
    drop_partial: bool = False
    bin_m: float | None = None
    sweep_count: int | None = field(default=None, init=False)

    def blocks(self) -> Iterator[Block]:
        """Yield the recording in order, as blocks of raw sweeps or of log power.

        Raises:
            InputError: The recording is empty or cannot be used. The message names its path.
        """
        with reading(self.path, "sweeps"):  # turns any failure into such an InputError
            is_empty = True
            for block in self._read_blocks():
                is_empty = False
                yield block
            if is_empty:
                raise InputError("it holds no sweeps; record it again")

    def sweeps(self) -> Iterator[Sweeps]:
        """Yield the same blocks as `blocks`, but refuse a recording of log power."""
        for block in self.blocks():
            if not isinstance(block, Sweeps):
                raise InputError(f"{self.path}: it holds spectra; give raw sweeps")
            yield block

    def sample_blocks(self) -> Iterator[Array]:
        """Yield a file's decoded samples as blocks [rows, n], for waveforms that have no chirp."""
        with reading(self.path, "samples"):
            contents = open_container(self.path, self.variable)
            layout = self._find_layout(contents.samples, self.sweep_samples)
            yield from self._decode_samples(layout, ramps=1)

    def _read_blocks(self) -> Iterator[Block]:
        pictures = polar_pictures(self.path)
        if pictures:
            return self._read_pictures(pictures)
        if is_bag(self.path):
            return self._read_bag()
        return self._read_sample_file()

    def _read_pictures(self, paths: list[Path]) -> Iterator[Block]:
        for path in paths:
            yield read_polar(path, DEFAULT_BIN_M if self.bin_m is None else self.bin_m)
        if self.bin_m is None:
            warn(f"with no --bin-size, a picture's bins are taken to be {DEFAULT_BIN_M} m")

    def _read_bag(self) -> Iterator[Block]:
        """Yield a bag's blocks, with `overrides` and `keep` applied to raw sweeps."""
        default_ramp = self.fallback.ramp if self.fallback else "rising"
        for block in read_blocks(self.path, self.variable, default_ramp):
            if isinstance(block, Sweeps):
                chirp = replace(block.chirp, **self.overrides)
                samples = self._trim_ramps(block.samples, chirp.ramps)
                block = replace(block, samples=samples, chirp=chirp)
            yield block

    def _read_sample_file(self) -> Iterator[Sweeps]:
        """Open a file that holds an array of samples, and return the stream of its sweeps.

        If the chirp is a triangle but each row holds only one ramp, the rows are joined in pairs.
        """
        contents = open_container(self.path, self.variable)
        metadata = contents.metadata
        version = _load_number(metadata, "format_version") if "format_version" in metadata else 1
        if version not in FORMAT_VERSIONS:
            raise InputError(f"format version {version:g} is not known; upgrade mmw_radar")

        chirp = self._resolve_chirp(metadata)
        expected_samples = self.sweep_samples
        if expected_samples is None:
            expected_samples = chirp.ramps * chirp.samples
        layout = self._find_layout(contents.samples, expected_samples)

        row_is_one_ramp = layout.samples < _MIN_RAMPS_IN_TRIANGLE_ROW * chirp.samples
        if chirp.ramp == "triangle" and row_is_one_ramp:
            ramp_blocks = self._build_sweeps(layout, metadata, replace(chirp, ramp="rising"))
            return (_pair_into_triangles(ramps) for ramps in ramp_blocks if len(ramps) > 1)
        return self._build_sweeps(layout, metadata, chirp)

    def _resolve_chirp(self, metadata: Mapping[str, StoredArray]) -> Chirp:
        """Take each of the chirp's values from `overrides`, else the file, else `fallback`."""
        values: dict[str, Any] = asdict(self.fallback) if self.fallback else {}
        for name in CHIRP_NUMBERS:
            if name in metadata:
                values[name] = _load_number(metadata, name)
        # Only text is a direction. An array of numbers that is called `ramp` is some signal.
        if "ramp" in metadata and metadata["ramp"].dtype.kind == "U":
            values["ramp"] = str(metadata["ramp"].load())
        values.update(self.overrides)

        missing = [name for name in _REQUIRED_CHIRP_OPTIONS if name not in values]
        if missing:
            options = " ".join(_REQUIRED_CHIRP_OPTIONS[name] for name in missing)
            raise InputError(
                f"the chirp's {', '.join(missing)} is missing; give {options}, or a --profile"
            )
        return Chirp(**values)

    def _find_layout(self, samples: StoredArray, expected_samples: int | None) -> Layout:
        """Work out how the sweeps lie in the stored array, and set `sweep_count`."""
        suffix = self.path.suffix.lower()
        layout = find_layout(
            samples,
            expected_samples,
            iq=self.iq or suffix in RAW_IQ_SUFFIXES,
            channel=self.channel,
            drop_partial=self.drop_partial or suffix == ".wav",  # a sound card stops anywhere
        )
        self.sweep_count = layout.sweeps
        return layout

    def _build_sweeps(
        self, layout: Layout, metadata: Mapping[str, StoredArray], chirp: Chirp
    ) -> Iterator[Sweeps]:
        """Yield each block of samples with its chirp, and its part of the per-sweep metadata."""
        self._warn_of_flyback(layout.samples // chirp.ramps, chirp)
        column_streams = {
            name: _stream_column(name, metadata[name], layout)
            for name in COLUMN_NAMES
            if name in metadata
        }
        adc_bits = DEFAULT_ADC_BITS
        if "adc_bits" in metadata:
            adc_bits = int(_load_number(metadata, "adc_bits"))

        first_sweep = 0
        for samples in self._decode_samples(layout, chirp.ramps):
            columns = {name: next(stream) for name, stream in column_streams.items()}
            yield checked_sweeps(samples, chirp, columns, adc_bits, first_sweep)
            first_sweep += len(samples)

    def _warn_of_flyback(self, stored_ramp_samples: int, chirp: Chirp) -> None:
        """Warn if more samples of a ramp are used than the chirp lasts for."""
        most_samples = _RAMP_LENGTH_TOLERANCE * chirp.samples + 1  # and one sample to spare
        if self._count_kept(stored_ramp_samples) > most_samples:
            warn(
                f"{self.path}: a sweep has {stored_ramp_samples} samples but the ramp lasts only "
                f"{chirp.samples}; check the chirp values, or cut the flyback with --samples"
            )

    def _decode_samples(self, layout: Layout, ramps: int) -> Iterator[Array]:
        """Yield trimmed, checked and decoded blocks [rows, n], with `ramps` ramps in each row.

        The first block decides the encoding.
        """
        encoding = None
        first_sweep = 0
        for stored_block in layout.blocks():
            codes = checked_samples(self._trim_ramps(stored_block, ramps), first_sweep)
            if encoding is None:
                encoding = find_encoding(codes, self.encoding)
            yield encoding.decode(codes)
            first_sweep += len(codes)

    def _trim_ramps(self, samples: Array, ramps: int) -> Array:
        """Apply `keep` to each ramp of a block [rows, n], giving [rows, ramps × kept samples].

        Each row is split into `ramps` equal parts, and a sample that is left over is dropped.
        """
        ramp_samples = samples.shape[1] // ramps
        stops_past_end = self.keep.stop is not None and self.keep.stop > ramp_samples
        if self._count_kept(ramp_samples) < MIN_SAMPLES or stops_past_end:
            raise InputError(
                f"--samples must keep at least {MIN_SAMPLES} of the sweep's 0:{ramp_samples}"
            )
        by_ramp = samples[:, : ramps * ramp_samples].reshape(len(samples), ramps, ramp_samples)
        return by_ramp[..., self.keep].reshape(len(samples), -1)

    def _count_kept(self, ramp_samples: int) -> int:
        """Count the samples that `keep` leaves of a ramp of this length."""
        return len(range(ramp_samples)[self.keep])


def _pair_into_triangles(ramps: Sweeps) -> Sweeps:
    """Join rows that rise and fall in turn into triangle sweeps, one for each pair.

    A triangle has the mean time and direction of its ramps, and the gain of the rising one, to
    which the falling one's samples are scaled. A last row that has no partner is left out.
    """
    rising, falling = ramps[:-1:2], ramps[1::2]
    # The azimuth's change, wrapped to ±π so that the mean is right across the seam of a turn.
    azimuth_step_rad = np.angle(np.exp(1j * (falling.azimuth_rad - rising.azimuth_rad)))
    falling_samples = falling.samples
    if (rising.gain_db != falling.gain_db).any():
        gain_step_db = rising.gain_db - falling.gain_db
        falling_samples = falling_samples * 10 ** (gain_step_db[:, None] / 20)
    return Sweeps(
        samples=np.hstack([rising.samples, falling_samples]),
        chirp=replace(ramps.chirp, ramp="triangle"),
        time_s=(rising.time_s + falling.time_s) / 2,
        azimuth_rad=rising.azimuth_rad + azimuth_step_rad / 2,
        elevation_rad=(rising.elevation_rad + falling.elevation_rad) / 2,
        gain_db=rising.gain_db,
        sequence=rising.sequence // 2,
        ends_scan=rising.ends_scan | falling.ends_scan,
        adc_bits=ramps.adc_bits,
    )


def _stream_column(name: str, column: StoredArray, layout: Layout) -> Iterator[Array]:
    """Stream per-sweep values in step with the layout's blocks. A scalar serves every block."""
    if column.shape == ():
        return itertools.repeat(column.load())
    if column.size != layout.sweeps:
        raise InputError(
            f"{name} has {column.size} values for {layout.sweeps} sweeps; give one a sweep"
        )
    return column.chunks(layout.block_sweeps)


def _load_number(metadata: Mapping[str, StoredArray], name: str) -> float:
    """Load an item of metadata that must be one finite, real number."""
    value = metadata[name].load()
    if value.size != 1 or value.dtype.kind not in "iuf" or not np.isfinite(value).all():
        raise InputError(f"{name} is not one finite number; correct it in the file")
    return float(value.item())
