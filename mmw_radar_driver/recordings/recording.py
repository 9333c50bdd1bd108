"""Any supported file as a stream of blocks."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mmw_radar_driver.arrays import Array
from mmw_radar_driver.errors import InputError, reading, warn
from mmw_radar_driver.physics.chirp import CHIRP_NUMBERS, Chirp
from mmw_radar_driver.recordings import npz
from mmw_radar_driver.recordings.bag import is_bag, read_bag
from mmw_radar_driver.recordings.containers import RAW_IQ, open_container
from mmw_radar_driver.recordings.encoding import find_encoding
from mmw_radar_driver.recordings.layout import Layout, find_layout
from mmw_radar_driver.recordings.polar import USUAL_BIN_M, polar_pictures, read_polar
from mmw_radar_driver.recordings.stored import Contents
from mmw_radar_driver.sweeps import (
    FORMAT_VERSIONS,
    MIN_SAMPLES,
    Block,
    Sweeps,
    checked_column,
    checked_samples,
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
        for block in read_bag(self.path, self.variable):
            if isinstance(block, Sweeps):
                chirp = replace(block.chirp, **self.overrides)
                block = replace(block, samples=self._trimmed(block.samples), chirp=chirp)
            yield block

    def _from_file(self) -> Iterator[Sweeps]:
        contents = open_container(self.path, self.variable)
        extras = contents.extras
        if (version := _scalar(extras, "format_version", 1)) not in FORMAT_VERSIONS:
            raise InputError(f"format version {version:g} is not known; upgrade mmw_radar")
        chirp = self._chirp(extras)
        layout = self._layout(contents, self.sweep_samples or chirp.ramps * chirp.samples)
        if len(range(layout.samples)[self.keep]) > chirp.ramps * (1.02 * chirp.samples + 1):
            warn(
                f"{self.path}: a sweep has {layout.samples} samples but the ramp lasts only "
                f"{chirp.samples}; check the chirp values, or cut the flyback with --samples"
            )
        given = {name: extras[name] for name in npz.PER_SWEEP if name in extras}
        columns = {name: checked_column(name, v, layout.sweeps) for name, v in given.items()}
        adc_bits, start = int(_scalar(extras, "adc_bits", 12)), 0
        for samples in self._decoded(layout):
            stop = start + len(samples)
            part = {name: column[start:stop] for name, column in columns.items()}
            part.setdefault("sequence", np.arange(start, stop))
            yield Sweeps.of(samples, chirp, adc_bits=adc_bits, **part)
            start = stop

    def _chirp(self, extras: Mapping[str, Array]) -> Chirp:
        values: dict[str, Any] = {
            name: _scalar(extras, name, 0) for name in CHIRP_NUMBERS if name in extras
        }
        if "ramp" in extras and extras["ramp"].dtype.kind == "U":  # numbers would be a signal
            values["ramp"] = str(extras["ramp"])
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

    def _decoded(self, layout: Layout) -> Iterator[Array]:
        encoding, start = None, 0
        for codes in layout.blocks():
            codes = checked_samples(self._trimmed(codes), start)
            encoding = encoding or find_encoding(codes, self.encoding)
            yield encoding.decode(codes)
            start += len(codes)

    def _trimmed(self, samples: Array) -> Array:
        size = samples.shape[1]
        if len(range(size)[self.keep]) < MIN_SAMPLES or (self.keep.stop or 0) > size:
            raise InputError(f"--samples must keep at least {MIN_SAMPLES} of the sweep's 0:{size}")
        return samples[:, self.keep]


def _scalar(extras: Mapping[str, Array], name: str, default: float) -> float:
    value = extras.get(name, np.array(default))
    if value.size != 1 or value.dtype.kind not in "iuf" or not np.isfinite(value).all():
        raise InputError(f"{name} is not one finite number; correct it in the file")
    return float(value.item())
