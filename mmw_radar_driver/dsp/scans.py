"""Gathering echoes into clouds: a scan each, or a bounded part of one."""

import numpy as np

from mmw_radar_core.arrays import concatenate
from mmw_radar_core.points import Points, Scan
from mmw_radar_driver.dsp.echoes import Echoes


class ScanCutter:
    """Cuts where the mirror's turn ends, and by time where it never does."""

    def __init__(self, longest_s: float) -> None:
        self._longest_s = longest_s
        self._start_s = 0.0
        self._parts: list[Points] = []

    def add(self, echoes: Echoes) -> list[Scan]:
        """The scans that these echoes complete."""
        rows, points = echoes.measurements, echoes.points()
        scans: list[Scan] = []
        begin = 0
        while begin < len(rows):
            if not self._parts:
                self._start_s = float(rows.time_s[begin])
            outside = np.abs(rows.time_s[begin:] - self._start_s) > self._longest_s
            ends = rows.ends_scan[begin:] | (self._longest_s == 0)
            cuts = np.flatnonzero(np.append(outside, False) | np.append(False, ends))
            end = begin + int(cuts[0]) if len(cuts) else len(rows)
            self._parts.append(points[slice(*np.searchsorted(echoes.measurement, (begin, end)))])
            if len(cuts):
                scans += self.flush()
            begin = end
        return scans

    def flush(self) -> list[Scan]:
        """The open scan, if there is one."""
        parts, self._parts = self._parts, []
        return [Scan(self._start_s, concatenate(parts))] if parts else []
