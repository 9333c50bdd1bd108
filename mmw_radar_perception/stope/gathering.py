"""Gathers clouds into scans of a stope. The stope node and the `stope` command both use this rule.

A stope is a mined-out cavity, which the radar scans from above. The *nadir* is straight down.

A scan may take ten seconds or an hour, in any pattern, so the clock alone cannot say when it is
over. The directions of its echoes can. A scan is *whole* once it has echoes at every bearing of the
scanner's sector, and near the scanner's lowest and highest elevations. Those may give no echo, so
half of the elevations are enough once the beam has begun to repeat itself. A whole scan ends

- at a pause in the echoes, or at the end of the stream; or
- when it has lasted `stope.scan_s` and the beam is repeating itself, which shows in that the
  latest echoes all fall in cells of direction that earlier ones have visited.

A scan that is not whole waits far longer for the rest, and is then given up as *partial*. The rule
is causal, and uses only the echoes' own times and directions. Its constants are design choices.
"""

import math
from dataclasses import dataclass

import numpy as np

from mmw_radar_core.arrays import Array, concatenate
from mmw_radar_core.config import Config
from mmw_radar_core.points import beam_angles
from mmw_radar_driver.devices.settings import Scanner
from mmw_radar_perception.geometry.poses import SitePoints
from mmw_radar_perception.stope.settings import Stope

# The cells of direction are rings about the nadir, cut into sectors of bearing. The floor of a deep
# stope lies within a few degrees of the nadir, where a scan may spend much of its time. So the
# rings there are narrow, and are not cut.
_NADIR_CAP_DEG = 10
_RING_EDGES_DEG = np.r_[1:_NADIR_CAP_DEG, _NADIR_CAP_DEG:180:5]
_SECTORS = 12

# The beam is repeating itself when this share of the scan's echoes came after the last new cell.
# A single pass spends far less in any one cell. A nod from end to end and back has a half.
_REPEATED_SHARE = 0.25
_MIN_ECHOES = 10_000  # a sparse pattern may visit every cell long before it is finished
_DWELL_FACTOR = 3  # a scan in steps has gaps; a pause is this many times the longest gap so far
_MIN_REMAINDER = 0.8  # of the echoes of the scan before, for the last of a series to count as whole
_MAX_PAUSE_S = 600.0  # ends any scan
_MAX_DURATION_S = 5400.0  # so does this

# These bound the memory, whatever the stamps. A survey uses at most 60,000 echoes.
_MAX_ECHOES_KEPT = 240_000
_MAX_CLOUDS_KEPT = 1000


@dataclass(frozen=True)
class GatheredScan:
    """The echoes of one scan.

    Attributes:
        points: Its echoes; of a very long scan, only every second, or fourth, and so on.
        echoes: How many it had in all.
        end_s: The time of the last.
        is_whole: False if it missed part of the stope, or is only the remainder after a whole scan.
        cells: The numbers of the cells of direction that it has echoes in.
    """

    points: SitePoints
    echoes: int
    end_s: float
    is_whole: bool
    cells: frozenset[int]


@dataclass(frozen=True)
class _Extent:
    """The directions that a whole scan has echoes in. Angles are from the nadir."""

    lowest_deg: float  # it has one at this angle or less
    highest_deg: float  # and one at this angle or more
    sectors: int  # and some in this many sectors of bearing

    @classmethod
    def of(cls, scanner: Scanner, reach_deg: float) -> "_Extent":
        """Take the limits of an upright scanner, up to the horizontal, less `reach_deg` each."""
        lowest_deg = 90 + scanner.elevation_min_deg + reach_deg  # the nadir's elevation is -90°
        highest_deg = 90 + min(scanner.elevation_max_deg, 0) - reach_deg
        turns = (scanner.azimuth_max_deg - scanner.azimuth_min_deg) / 360
        return cls(lowest_deg, highest_deg, int(turns * _SECTORS))


class ScanGatherer:
    """Cuts a stream of clouds into scans, by the rule at the top of this module."""

    def __init__(self, config: Config) -> None:
        self._settings = config.get(Stope)
        self._extent = _Extent.of(config.get(Scanner), self._settings.reach_deg)
        self._open: _OpenScan | None = None
        self._previous_echoes = 0  # the count of the scan before; 0 if a pause has come since

    def add(self, points: SitePoints) -> list[GatheredScan]:
        """Add the next cloud, in the site frame, and return the scans that it ends."""
        if len(points) == 0:
            return []
        ended = self.pause(self._open.gap_before_s(points)) if self._open else []
        if self._open is None:
            self._open = _OpenScan(self._extent, float(points.time_s[0]))
        scan = self._open
        scan.add(points)

        is_due = scan.duration_s >= self._settings.scan_s and scan.echoes >= _MIN_ECHOES
        is_finished = is_due and scan.is_whole and scan.is_repeating
        if is_finished or scan.duration_s >= _MAX_DURATION_S:
            ended.append(scan.close(scan.is_whole))
            self._open, self._previous_echoes = None, scan.echoes
        return ended

    def pause(self, silence_s: float) -> list[GatheredScan]:
        """Note that no echo has come for this long, and return the open scan if that ends it."""
        limit_s = _MAX_PAUSE_S
        if self._open and self._open.is_whole:
            beyond_dwell_s = _DWELL_FACTOR * self._open.longest_gap_s
            limit_s = min(max(self._settings.pause_s, beyond_dwell_s), _MAX_PAUSE_S)
        return self.flush() if silence_s > limit_s else []

    def flush(self) -> list[GatheredScan]:
        """End the open scan and return it, if there is one. Call it when the stream ends.

        One that follows another with no pause is whole only if it has nearly as many echoes.
        """
        scan, self._open = self._open, None
        min_echoes = _MIN_REMAINDER * self._previous_echoes
        self._previous_echoes = 0
        if scan is None:
            return []
        return [scan.close(scan.is_whole and scan.echoes >= min_echoes)]


class _OpenScan:
    """The clouds of a scan so far, and the directions that they cover.

    Args:
        extent: What it must cover to be whole.
        start_s: The time of its first echo.
    """

    def __init__(self, extent: _Extent, start_s: float) -> None:
        self._extent = extent
        self._clouds: list[SitePoints] = []
        self._stride = 1  # those hold the echoes whose numbers are multiples of this
        self._end_s = start_s
        self._cells: set[int] = set()
        self._sectors: set[int] = set()
        self._lowest_deg = math.inf  # from the nadir
        self._highest_deg = -math.inf
        self._echoes_at_last_new_cell = 0
        self.echoes = 0
        self.duration_s = 0.0
        self.longest_gap_s = 0.0

    @property
    def is_whole(self) -> bool:
        """Whether it covers the scanner's extent, or all of it that gives echoes."""
        extent = self._extent
        if len(self._sectors) < extent.sectors:
            return False
        if self._lowest_deg <= extent.lowest_deg and self._highest_deg >= extent.highest_deg:
            return True
        span_deg = self._highest_deg - self._lowest_deg
        return self.is_repeating and span_deg >= (extent.highest_deg - extent.lowest_deg) / 2

    @property
    def is_repeating(self) -> bool:
        """Whether the latest echoes have all fallen in cells that had echoes already."""
        return self.echoes - self._echoes_at_last_new_cell >= _REPEATED_SHARE * self.echoes

    def gap_before_s(self, points: SitePoints) -> float:
        """Return the time from the scan's last echo to this cloud. A step back is a gap too."""
        return abs(float(points.time_s[0]) - self._end_s)

    def add(self, points: SitePoints) -> None:
        """Append a cloud that is not empty."""
        self._keep(points)
        self.longest_gap_s = max(self.longest_gap_s, self.gap_before_s(points))
        end_s = float(points.time_s[-1])
        self.duration_s += abs(end_s - self._end_s)
        self._end_s = end_s
        self._cover(points.direction)

    def close(self, is_whole: bool) -> GatheredScan:
        points = concatenate(self._clouds)
        return GatheredScan(points, self.echoes, self._end_s, is_whole, frozenset(self._cells))

    def _keep(self, points: SitePoints) -> None:
        """Count and store a cloud's echoes, and thin the store evenly whenever it is full."""
        # An array of indices makes a copy, where a slice would keep the whole cloud alive.
        first = -self.echoes % self._stride
        self._clouds.append(points[np.arange(first, len(points), self._stride)])
        self.echoes += len(points)
        if len(self._clouds) > _MAX_CLOUDS_KEPT:
            self._clouds = [concatenate(self._clouds)]
        while self.echoes > _MAX_ECHOES_KEPT * self._stride:
            kept = concatenate(self._clouds)
            self._clouds = [kept[np.arange(0, len(kept), 2)]]
            self._stride *= 2

    def _cover(self, directions: Array) -> None:
        """Mark the cells that these unit vectors [echoes, 3], in the site frame, fall in."""
        bearing_rad, elevation_rad = beam_angles(directions)
        from_nadir_deg = 90 + np.degrees(elevation_rad)
        self._lowest_deg = min(self._lowest_deg, float(from_nadir_deg.min()))
        self._highest_deg = max(self._highest_deg, float(from_nadir_deg.max()))

        ring = np.searchsorted(_RING_EDGES_DEG, from_nadir_deg)
        sector = np.floor(bearing_rad / (2 * np.pi) * _SECTORS).astype(int) % _SECTORS
        is_outside_cap = from_nadir_deg > _NADIR_CAP_DEG
        self._sectors.update(sector[is_outside_cap].tolist())
        cells = set((ring * _SECTORS + np.where(is_outside_cap, sector, 0)).tolist())
        if not cells <= self._cells:
            self._cells |= cells
            self._echoes_at_last_new_cell = self.echoes
