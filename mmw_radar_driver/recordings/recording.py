"""Any supported file as a stream of blocks."""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_core.arrays import Array
from mmw_radar_core.errors import InputError, reading, warn
from mmw_radar_driver.physics.chirp import CHIRP_NUMBERS, Chirp
from mmw_radar_driver.recordings import npz
from mmw_radar_driver.recordings.bag import is_bag, read_bag
from mmw_radar_driver.recordings.containers import RAW_IQ, open_container
from mmw_radar_driver.recordings.encoding import find_encoding
from mmw_radar_driver.recordings.layout import Layout, find_layout
from mmw_radar_driver.recordings.polar import USUAL_BIN_M, polar_pictures, read_polar
from mmw_radar_driver.recordings.stored import Contents, Stored
from mmw_radar_driver.sweeps import (
    FORMAT_VERSIONS,
    MIN_SAMPLES,
    Block,
    Sweeps,
    checked_samples,
    checked_sweeps,
)

_OPTIONS = {
    "bandwidth_hz": "--bandwidth",
    "sweep_time_s": "--sweep-time",
    "sample_rate_hz": "--sample-rate",
}


@dataclass
class Recording:
    """A file, and what it does not say of itself."""

    path: Path
    fallback: Chirp | None = None  # for chirp values that the file lacks
    overrides: Mapping[str, Any] = field(default_factory=dict)  # chirp values that win over it
    variable: str | None = None  # the array, column or topic
    keep: slice = field(default_factory=lambda: slice(None))  # the part of each sweep to use
    sweep_samples: int | None = None
    encoding: str = "auto"
    iq: bool = False
    channel: int | None = None
    drop_partial: bool = False
    bin_m: float | None = None  # of a Navtech picture
    total: int | None = field(default=None, init=False)  # sweeps, once reading has begun

    def sweeps(self) -> Iterator[Sweeps]:
        for block in self.blocks():
            if not isinstance(block, Sweeps):
                raise InputError(f"{self.path}: it holds spectra; give raw sweeps")
            yield block

    def blocks(self) -> Iterator[Block]:
        with reading(self.path, "sweeps"):
            empty = True
            for block in self._read():
                empty = False
                yield block
            if empty:
                raise InputError("it holds no sweeps; record it again")

    def rows(self) -> Iterator[Array]:
        """Bare samples, for waveforms that have no chirp."""
        with reading(self.path, "samples"):
            contents = open_container(self.path, self.variable)
            yield from self._decoded(self._layout(contents, self.sweep_samples))

    def _read(self) -> Iterator[Block]:
        if pictures := polar_pictures(self.path):
            return self._from_pictures(pictures)
        return self._from_bag() if is_bag(self.path) else self._from_file()

    def _from_pictures(self, paths: list[Path]) -> Iterator[Block]:
        for path in paths:
            yield read_polar(path, USUAL_BIN_M if self.bin_m is None else self.bin_m)
        if self.bin_m is None:
            warn(f"with no --bin-size, a picture's bins are taken to be {USUAL_BIN_M} m")

    def _from_bag(self) -> Iterator[Block]:
        ramp = self.fallback.ramp if self.fallback else "rising"
        for block in read_bag(self.path, self.variable, ramp):
            if isinstance(block, Sweeps):
                chirp = replace(block.chirp, **self.overrides)
                samples = self._trimmed(block.samples, chirp.ramps)
                block = replace(block, samples=samples, chirp=chirp)
            yield block

    def _from_file(self) -> Iterator[Sweeps]:
        contents = open_container(self.path, self.variable)
        extras = contents.extras
        if (version := _scalar(extras, "format_version", 1)) not in FORMAT_VERSIONS:
            raise InputError(f"format version {version:g} is not known; upgrade mmw_radar")
        chirp = self._chirp(extras)
        layout = self._layout(contents, self.sweep_samples or chirp.ramps * chirp.samples)
        if chirp.ramps == 2 and layout.samples < 1.5 * chirp.samples:  # each row is one ramp
            ramps = self._sweeps(layout, extras, replace(chirp, ramp="rising"))
            return (_as_triangles(block) for block in ramps if len(block) > 1)
        return self._sweeps(layout, extras, chirp)

    def _sweeps(
        self, layout: Layout, extras: Mapping[str, Stored], chirp: Chirp
    ) -> Iterator[Sweeps]:
        ramp_samples = layout.samples // chirp.ramps
        if len(range(ramp_samples)[self.keep]) > 1.02 * chirp.samples + 1:
            warn(
                f"{self.path}: a sweep has {ramp_samples} samples but the ramp lasts only "
                f"{chirp.samples}; check the chirp values, or cut the flyback with --samples"
            )
        columns = {
            name: _column_blocks(name, extras[name], layout)
            for name in npz.PER_SWEEP
            if name in extras
        }
        adc_bits, start = int(_scalar(extras, "adc_bits", 12)), 0
        for samples in self._decoded(layout, chirp.ramps):
            given = {name: next(blocks) for name, blocks in columns.items()}
            yield checked_sweeps(samples, chirp, given, adc_bits, start)
            start += len(samples)

    def _chirp(self, extras: Mapping[str, Stored]) -> Chirp:
        values: dict[str, Any] = {
            name: _scalar(extras, name, 0) for name in CHIRP_NUMBERS if name in extras
        }
        if "ramp" in extras and extras["ramp"].dtype.kind == "U":  # numbers would be a signal
            values["ramp"] = str(extras["ramp"].load())
        values.update(self.overrides)
        missing = [name for name in _OPTIONS if name not in values]
        if missing and self.fallback is None:
            raise InputError(
                f"the chirp's {', '.join(missing)} is missing; "
                f"give {' '.join(_OPTIONS[name] for name in missing)}, or a --profile"
            )
        return Chirp(**{**(asdict(self.fallback) if self.fallback else {}), **values})

    def _layout(self, contents: Contents, expected: int | None) -> Layout:
        suffix = self.path.suffix.lower()
        layout = find_layout(
            contents.samples,
            expected,
            iq=self.iq or suffix in RAW_IQ,
            channel=self.channel,
            drop_partial=self.drop_partial or suffix == ".wav",  # a sound card stops anywhere
        )
        self.total = layout.sweeps
        return layout

    def _decoded(self, layout: Layout, ramps: int = 1) -> Iterator[Array]:
        encoding, start = None, 0
        for codes in layout.blocks():
            codes = checked_samples(self._trimmed(codes, ramps), start)
            encoding = encoding or find_encoding(codes, self.encoding)
            yield encoding.decode(codes)
            start += len(codes)

    def _trimmed(self, samples: Array, ramps: int) -> Array:
        """The part of each ramp that is to be used."""
        size = samples.shape[1] // ramps
        if len(range(size)[self.keep]) < MIN_SAMPLES or (self.keep.stop or 0) > size:
            raise InputError(f"--samples must keep at least {MIN_SAMPLES} of the sweep's 0:{size}")
        by_ramp = samples[:, : ramps * size].reshape(len(samples), ramps, size)
        return by_ramp[..., self.keep].reshape(len(samples), -1)


def _as_triangles(ramps: Sweeps) -> Sweeps:
    """Join ramps that rise and fall in turn. A last one that has no partner is left out."""
    rising, falling = ramps[:-1:2], ramps[1::2]
    turned_rad = np.angle(np.exp(1j * (falling.azimuth_rad - rising.azimuth_rad)))
    samples = falling.samples
    if (rising.gain_db != falling.gain_db).any():
        samples = samples * 10 ** ((rising.gain_db - falling.gain_db)[:, None] / 20)
    return Sweeps(
        np.hstack([rising.samples, samples]),
        replace(ramps.chirp, ramp="triangle"),
        (rising.time_s + falling.time_s) / 2,
        rising.azimuth_rad + turned_rad / 2,
        (rising.elevation_rad + falling.elevation_rad) / 2,
        rising.gain_db,
        rising.sequence // 2,
        rising.ends_scan | falling.ends_scan,
        ramps.adc_bits,
    )


def _column_blocks(name: str, stored: Stored, layout: Layout) -> Iterator[Array]:
    """A value for each sweep, or one for all, in the layout's own blocks."""
    if not stored.shape:
        return itertools.repeat(stored.load())
    if stored.size != layout.sweeps:
        raise InputError(
            f"{name} has {stored.size} values for {layout.sweeps} sweeps; give one a sweep"
        )
    return stored.chunks(layout.block_sweeps)


def _scalar(extras: Mapping[str, Stored], name: str, default: float) -> float:
    value = extras[name].load() if name in extras else np.array(default)
    if value.size != 1 or value.dtype.kind not in "iuf" or not np.isfinite(value).all():
        raise InputError(f"{name} is not one finite number; correct it in the file")
    return float(value.item())
