"""Cuts a stream of echoes into scans: a turn of the mirror each, or a bounded part of one."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import concatenate
from mmw_radar_core.points import Points, Scan
from mmw_radar_driver.beams import Beams
from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.spectra import Measurements


@dataclass(frozen=True)
class RadarScan(Scan):
    """A scan as the signal chain makes it, with a row of `beams` for each measurement if asked."""

    beams: Beams | None = None


class ScanCutter:
    """Ends a scan where the mirror's turn ends, and by time where it never does.

    A scan stays open between calls, so the way that echoes come in blocks does not show.

    Args:
        longest_s: The longest time that a scan may span. With 0, each measurement is a scan.
    """

    def __init__(self, longest_s: float) -> None:
        self._longest_s = longest_s
        self._start_s = 0.0
        self._parts: list[Points] = []  # of the open scan
        self._beam_parts: list[Beams] = []

    def add(self, echoes: Echoes, beams: Beams | None = None) -> list[RadarScan]:
        """Add the next echoes and their measurements' beams, and return the completed scans."""
        measurements, points = echoes.measurements, echoes.points()
        scans: list[RadarScan] = []
        start = 0
        while start < len(measurements):
            if not self._parts:
                self._start_s = float(measurements.time_s[start])
            cut = self._find_cut(measurements, start)
            stop = len(measurements) if cut is None else cut
            # `start` and `stop` count measurements, by which the echoes are sorted.
            first_point, stop_point = np.searchsorted(echoes.measurement, (start, stop))
            self._parts.append(points[first_point:stop_point])
            if beams is not None:
                self._beam_parts.append(beams[start:stop])
            if cut is not None:
                scans += self.flush()
            start = stop
        return scans

    def flush(self) -> list[RadarScan]:
        """End the open scan and return it, if there is one."""
        parts, self._parts = self._parts, []
        beam_parts, self._beam_parts = self._beam_parts, []
        beams = concatenate(beam_parts) if beam_parts else None
        return [RadarScan(self._start_s, concatenate(parts), beams=beams)] if parts else []

    def _find_cut(self, measurements: Measurements, start: int) -> int | None:
        """Return the row, from `start` on, before which the open scan ends; None if it goes on."""
        too_late = np.abs(measurements.time_s[start:] - self._start_s) > self._longest_s
        is_last = measurements.ends_scan[start:] | (self._longest_s == 0)
        # Entry k of these masks is the boundary before row `start` + k, and the last is the end.
        is_before_late_row = np.append(too_late, False)
        is_after_last_row = np.append(False, is_last)
        cuts = np.flatnonzero(is_before_late_row | is_after_last_row)
        return start + int(cuts[0]) if len(cuts) else None
