"""Turns a stream of sweeps into scans. The processing node and the offline commands both run it."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_core.errors import warn
from mmw_radar_core.points import Points, Scan
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.noise import NoiseMonitor
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.dsp.scans import RadarScan, ScanCutter
from mmw_radar_driver.dsp.sensitivity import SensitivityMonitor
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.dsp.spectra import Spectra
from mmw_radar_driver.dsp.sweep_bursts import BurstSegmenter, Segment
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Block, Sweeps

# The detector's thresholds depend on how many sweeps are integrated. The warm-up fits them for
# each small count, and for a full group, which is limited so that its samples fit in memory.
_WARM_UP_COUNTS_BELOW = 16
_WARM_UP_MAX_SWEEPS = 4096
_COUNTERS = "sweeps_processed", "sweeps_missed", "clipped", "bursts", "points"


class ScanPipeline:
    """Runs the signal chain on a stream, counts what it meets, and cuts the echoes into scans.

    Sweeps are integrated (their power averaged) `processing.integrate` at a time. But unless
    `processing.max_burst_sweeps` is 0, a burst of up to that many raw sweeps between two pauses is
    integrated whole. A scan is the points of one turn of the mirror, or of a bounded part of one.

    Attributes:
        noise: Follows the noise floor of the measurements.
        sensitivity: Makes the scans' `beams`, or is None if they were not asked for.
        counts: Totals so far, by their keys on /diagnostics. `clipped` counts measurements in
            which the ADC saturated, and `bursts` sweeps that were repaired after interference.
    """

    def __init__(
        self,
        config: Config,
        on_spectra: Callable[[Spectra], None] | None = None,
        with_beams: bool = False,
    ) -> None:
        """Build the signal chain, with nothing counted yet.

        Args:
            on_spectra: Called with each block's spectra before integration, as for an image.
            with_beams: Give each scan its `beams`: where the radar measured, and how well.
        """
        self._config = config
        self._on_spectra = on_spectra
        self._settings = settings = config.get(Processing)
        self._processor = Processor(config)
        whole_bursts = {"processing.integrate": max(settings.max_burst_sweeps, 1)}
        self._burst_processor = Processor(config.updated(whole_bursts))
        self._segmenter = BurstSegmenter(settings)
        self._sweep_format: tuple | None = None
        self._cutter = ScanCutter(settings.max_scan_s)
        self._last_sequence = np.empty(0, np.uint32)  # one number, once there has been a sweep
        self.noise = NoiseMonitor(settings.noise_rise_db)
        self.sensitivity = SensitivityMonitor(config) if with_beams else None
        self.counts = dict.fromkeys(_COUNTERS, 0)

    def continue_from(self, earlier: "ScanPipeline") -> None:
        """Take over a pipeline's counts, and the baselines from which a rise of noise counts."""
        self.counts = earlier.counts
        self.noise = earlier.noise
        self.noise.max_rise_db = self._settings.noise_rise_db
        if self.sensitivity and earlier.sensitivity:
            self.sensitivity.noise = earlier.sensitivity.noise

    def add(self, sweeps: Block) -> list[RadarScan]:
        """Process the next block, and return the scans that it completes."""
        return self._cut(self._process(sweeps))

    def flush(self) -> list[RadarScan]:
        """Finish and return the scans that are open. Call it when the stream ends or pauses."""
        return self._cut(self._process_remainder()) + self._cutter.flush()

    def run(self, blocks: Iterable[Block]) -> Iterator[Scan]:
        """Yield the scans of a whole stream."""
        for sweeps in blocks:
            yield from self.add(sweeps)
        yield from self.flush()

    def clouds(self, blocks: Iterable[Block]) -> Iterator[Points]:
        """Yield the points of a whole stream as they are found, for work that needs no scans."""
        for sweeps in blocks:
            yield from (echoes.points() for echoes in self._process(sweeps))
        yield from (echoes.points() for echoes in self._process_remainder())

    def warn_of_faults(self, recording: Path) -> None:
        """Warn of the clipping and the interference that were met in a whole recording."""
        clipped = self.counts["clipped"]
        if clipped:
            warn(f"{recording}: the ADC clipped in {clipped} measurements; their levels are low")
        warn_of_interference(recording, self.counts["bursts"], self.noise)

    def warm_up(self) -> None:
        """Run dummy sweeps through spare pipelines, to cache the kernels and the thresholds."""
        chirp = self._config.get(Chirp)
        full_group = self._settings.integrate
        part_groups = range(1, min(full_group, _WARM_UP_COUNTS_BELOW))
        for count in (*part_groups, min(full_group, _WARM_UP_MAX_SWEEPS)):  # rising is quickest
            samples = np.zeros((count, chirp.ramps * chirp.samples), np.int16)
            samples[0, chirp.samples // 2] = 1000  # interference, whose repair has its own kernels
            list(ScanPipeline(self._config).run([Sweeps.of(samples, chirp)]))

    def _process(self, sweeps: Block) -> list[Echoes]:
        """Return, in order of time, the echoes of the measurements that this block completes."""
        if self._settings.max_burst_sweeps and isinstance(sweeps, Sweeps):
            found = self._process_segments(self._segment(sweeps))
        else:
            found = [self._run_chain(self._processor, sweeps)]
        self._count_sweeps(sweeps)
        self._count_echoes(found)
        return found

    def _process_remainder(self) -> list[Echoes]:
        """Return the echoes of the sweeps that wait for their burst or their group to end."""
        found = [*self._process_segments(self._segmenter.flush()), self._processor.flush()]
        self._count_echoes(found)
        return found

    def _segment(self, sweeps: Sweeps) -> list[Segment]:
        """Divide the stream into bursts and continuous runs. A change of chirp ends a run."""
        segments = []
        sweep_format = sweeps.chirp, sweeps.samples.shape[1], sweeps.samples.dtype, sweeps.adc_bits
        if sweep_format != self._sweep_format:
            # Sweeps that the chain cannot use must be refused now, not when they are released.
            trial = Processor(self._config)
            trial.process(sweeps[:1])
            trial.flush()
            self._sweep_format = sweep_format
            segments = self._segmenter.flush()
        return segments + self._segmenter.add(sweeps)

    def _process_segments(self, segments: list[Segment]) -> list[Echoes]:
        """Run each segment through the chain that integrates its kind of sweeps."""
        found = []
        for segment in segments:
            if segment.in_bursts:
                found.append(self._processor.flush())  # the end of an earlier, continuous run
                found.append(self._run_chain(self._burst_processor, segment.sweeps))
            else:
                found.append(self._run_chain(self._processor, segment.sweeps))
        return found

    def _run_chain(self, processor: Processor, sweeps: Block) -> Echoes:
        echoes, spectra = processor.process_with_spectra(sweeps)
        if self.sensitivity:
            self.sensitivity.add_spectra(spectra)
        if self._on_spectra:
            self._on_spectra(spectra)
        return echoes

    def _cut(self, found: list[Echoes]) -> list[RadarScan]:
        scans = []
        for echoes in found:
            beams = self.sensitivity.describe(echoes) if self.sensitivity else None
            scans += self._cutter.add(echoes, beams)
        return scans

    def _count_sweeps(self, sweeps: Block) -> None:
        """Count the sweeps, and those that their sequence numbers show to be missing."""
        # As int32, the counter's wrap is a step of 1, and a restart is a step back.
        steps = np.diff(np.concatenate([self._last_sequence, sweeps.sequence])).astype(np.int32)
        self._last_sequence = sweeps.sequence[-1:]
        self.counts["sweeps_processed"] += len(sweeps)
        self.counts["sweeps_missed"] += int((steps[steps > 1] - 1).sum())

    def _count_echoes(self, found: list[Echoes]) -> None:
        """Add the measurements to the counts and to the noise monitor."""
        for echoes in found:
            self.noise.add(echoes.measurements)
            self.counts["clipped"] += int(np.count_nonzero(echoes.measurements.clipped_share))
            self.counts["bursts"] += int(echoes.measurements.bursts.sum())
            self.counts["points"] += len(echoes)


def warn_of_interference(recording: Path, repaired_sweeps: int, noise: NoiseMonitor) -> None:
    """Warn if another radar's bursts were repaired in a recording, or its noise floor rose."""
    if repaired_sweeps:
        warn(f"{recording}: bursts from another radar were repaired in {repaired_sweeps} sweeps")
    noise_warning = noise.warning(noise.greatest_rise_db)
    if noise_warning:
        warn(f"{recording}: {noise_warning}")
