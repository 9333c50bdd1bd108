"""Sweeps to scans, with a tally: what the processing node and the offline commands both run."""

from collections.abc import Iterable, Iterator

import numpy as np

from mmw_radar_core.config import Config
from mmw_radar_core.points import Points, Scan
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.noise import NoiseMonitor
from mmw_radar_driver.dsp.processor import Processor
from mmw_radar_driver.dsp.scans import ScanCutter
from mmw_radar_driver.dsp.settings import Processing
from mmw_radar_driver.physics.chirp import Chirp
from mmw_radar_driver.sweeps import Block, Sweeps

_MOST_WARMED = 16
_COUNTS = "sweeps_processed", "sweeps_missed", "clipped", "bursts", "points"


class ScanPipeline:
    """Runs the signal chain on a stream, counts what it meets, and cuts the echoes into scans."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self.processor = Processor(config)
        self._cutter = ScanCutter(config.get(Processing).max_scan_s)
        self._sequence = np.empty(0, np.uint32)
        self.noise = NoiseMonitor(config.get(Processing).noise_rise_db)
        self.counts = dict.fromkeys(_COUNTS, 0)

    def add(self, sweeps: Block) -> list[Scan]:
        """The scans that these sweeps complete."""
        return self._cutter.add(self._process(sweeps))

    def flush(self) -> list[Scan]:
        """The scans that are still open. Call it when the stream ends or pauses."""
        return self._cutter.add(self._counted(self.processor.flush())) + self._cutter.flush()

    def run(self, blocks: Iterable[Block]) -> Iterator[Scan]:
        """The scans of a whole stream."""
        for sweeps in blocks:
            yield from self.add(sweeps)
        yield from self.flush()

    def clouds(self, blocks: Iterable[Block]) -> Iterator[Points]:
        """The points of a whole stream, a block at a time, for work that needs no scans."""
        for sweeps in blocks:
            yield self._process(sweeps).points()
        yield self._counted(self.processor.flush()).points()

    def warm_up(self) -> None:
        """Compile the kernels, and work out the thresholds for the configured chirp."""
        chirp = self._config.get(Chirp)
        most = self._config.get(Processing).integrate
        for count in {*range(1, min(most, _MOST_WARMED)), min(most, 4096)}:
            samples = np.zeros((count, chirp.ramps * chirp.samples), np.int16)
            samples[0, chirp.samples // 2] = 1000  # a burst, whose repair has kernels of its own
            list(ScanPipeline(self._config).run([Sweeps.of(samples, chirp)]))

    def _process(self, sweeps: Block) -> Echoes:
        echoes = self.processor.process(sweeps)
        steps = np.diff(np.concatenate([self._sequence, sweeps.sequence])).astype(np.int32)
        self._sequence = sweeps.sequence[-1:]
        self.counts["sweeps_processed"] += len(sweeps)
        self.counts["sweeps_missed"] += int((steps[steps > 1] - 1).sum())  # back is a restart
        return self._counted(echoes)

    def _counted(self, echoes: Echoes) -> Echoes:
        self.noise.add(echoes.measurements)
        self.counts["clipped"] += int(np.count_nonzero(echoes.measurements.clipped_share))
        self.counts["bursts"] += int(echoes.measurements.bursts.sum())
        self.counts["points"] += len(echoes)
        return echoes
