"""A multi-target tracker in range: follows every echo in the pass from one reading to the next.

Detections are associated with tracks by greedy nearest neighbour inside a range gate. A track's
range, power and signal-to-noise ratio (SNR) are smoothed exponentially. Each track has a score,
which a hit raises and a miss lowers: the track is *confirmed* at a high score, *tentative* at a
lower one, and deleted at zero. Range is measured down from the radar, at the top of the pass.

Tracks also gather the evidence by which ore_echo.py tells the ore from two kinds of clutter:

- A *ledge* is a fixed reflector on the wall, above the ore.
- A *ghost* is no reflector at all. It is a double bounce between the radar and a strong reflector,
  at twice that reflector's range, or an echo that the signal chain has flagged as the receiver's
  own harmonic, image or spur.

Unless its comment says otherwise, a constant here is empirical, chosen on simulated passes.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mmw_radar_core.points import Points

# Association
GATE_M = 1.1  # half width; about two range cells of the ore pass radar
_MAX_SURFACE_SPEED_M_S = 0.05  # while ore is drawn. The gate widens with time at this rate.
_MAX_GATE_GROWTH_M = 1.0
_TENTATIVE_PENALTY_M = 0.3  # added to a tentative track's distance, so a confirmed one wins ties
_DEFAULT_SNR_DB = 30.0  # for clouds from another sensor, which have no SNR

# Confirmation and deletion
CONFIRM_SCORE = 3
MAX_SCORE = 10
RELIABLE_SNR_DB = 8.0  # a stronger echo should be detected at every reading
_MISS_PENALTY = 2  # taken off the score
_FAINT_MISS_PENALTY = 1  # a fainter echo is expected to come and go
_MIN_CONFIRMED_AGE_S = 0.5  # a falling rock leaves the gate within this time
_MAX_TRACKS = 64

# Smoothing. A gain is the weight of the newest detection.
_RANGE_TIME_CONSTANT_S = 5.0
_MIN_RANGE_GAIN = 0.05
_POWER_GAIN = 0.4  # of the SNR too

# Ledges
MIN_LEDGE_SIGHTINGS = 3
_LEDGE_TOLERANCE_M = 0.5
_JUMP_RANGE_M = 0.35  # when ore lands on a ledge, its echo moves by this much
_JUMP_POWER_DB = 6.0  # or brightens by this much

# Ghosts
_MIN_BOUNCE_LOSS_DB = 10.0  # at least this much is lost in one more round trip
_BOUNCE_TOLERANCE_M = 0.9
_MIN_GHOST_GAIN = 0.2  # of `ghost_fraction`, which is a plain mean until 1 / hits falls to this
_GHOST_THRESHOLD = 0.3  # a track with a higher `ghost_fraction` is a ghost
_GENUINE_THRESHOLD = 0.05  # and one with a lower is surely none


class Detection(NamedTuple):
    """One echo of one reading."""

    range_m: float
    power_db: float
    snr_db: float
    flagged: bool  # the signal chain took it for a harmonic, an image or a spur


@dataclass(eq=False)
class Track:
    """An echo that has been followed over successive readings.

    Attributes:
        range_m: Smoothed, as are `power_db` and `snr_db`.
        flagged: The signal chain flagged its latest detection as a ghost.
        score: Raised by 1 at each hit, up to `MAX_SCORE`, and lowered at each miss.
        hits: Detections in its whole life.
        misses: Consecutive readings without a detection; 0 if the latest reading had one.
        ledge_sightings: Readings in which it was detected above the ore, together with the ore.
        ledge_range_m: Its range at the latest such reading. NaN before the first.
        has_jumped: Its range has jumped or its power leapt up since then, as when ore covers it.
        ghost_fraction: A moving average of how often it has looked like a ghost, from 0 to 1.
        last_genuine_s: When it was last sure to be no ghost. Minus infinity if never.
    """

    range_m: float
    power_db: float
    snr_db: float
    flagged: bool
    first_hit_s: float
    last_hit_s: float
    score: int = 1
    hits: int = 1
    misses: int = 0
    ledge_sightings: int = 0
    ledge_range_m: float = math.nan
    has_jumped: bool = False
    ghost_fraction: float = 0.0
    last_genuine_s: float = -math.inf

    @property
    def is_detected(self) -> bool:
        """Whether the latest reading had a detection for it."""
        return self.misses == 0

    @property
    def is_confirmed(self) -> bool:
        """Whether it has been detected often enough, and for longer than a falling rock is."""
        age_s = self.last_hit_s - self.first_hit_s
        return self.score >= CONFIRM_SCORE and age_s >= _MIN_CONFIRMED_AGE_S

    @property
    def is_ghost(self) -> bool:
        return self.ghost_fraction > _GHOST_THRESHOLD

    @property
    def was_ledge(self) -> bool:
        """Whether it has ever been seen above the ore often enough to count as a ledge."""
        return self.ledge_sightings >= MIN_LEDGE_SIGHTINGS

    @property
    def is_ledge(self) -> bool:
        """Whether it is a known ledge that no ore has covered since."""
        return self.is_confirmed and self.was_ledge and not (self.has_jumped or self.is_ghost)

    @property
    def is_at_ledge(self) -> bool:
        """Whether it still lies where it was once a ledge."""
        return self.was_ledge and abs(self.range_m - self.ledge_range_m) < _LEDGE_TOLERANCE_M

    def record_hit(self, time_s: float, detection: Detection) -> None:
        """Smooth a detection into the track, note whether it jumped, and raise the score."""
        range_residual_m = detection.range_m - self.range_m
        has_brightened = detection.power_db > self.power_db + _JUMP_POWER_DB
        if abs(range_residual_m) > _JUMP_RANGE_M or has_brightened:
            self.has_jumped = True

        self.hits += 1
        elapsed_s = abs(time_s - self.last_hit_s)
        running_mean_gain = 1 / self.hits  # the greatest of the three gains in a young track
        low_pass_gain = elapsed_s / (elapsed_s + _RANGE_TIME_CONSTANT_S)  # of a first-order filter
        self.range_m += max(running_mean_gain, low_pass_gain, _MIN_RANGE_GAIN) * range_residual_m
        self.power_db += _POWER_GAIN * (detection.power_db - self.power_db)
        self.snr_db += _POWER_GAIN * (detection.snr_db - self.snr_db)

        self.flagged = detection.flagged
        self.last_hit_s = time_s
        self.score = min(self.score + 1, MAX_SCORE)
        self.misses = 0

    def record_miss(self) -> None:
        """Lower the score, for a reading with no detection in the gate."""
        penalty = _MISS_PENALTY if self.snr_db > RELIABLE_SNR_DB else _FAINT_MISS_PENALTY
        self.score = max(self.score - penalty, 0)
        self.misses += 1

    def record_ledge_sighting(self) -> None:
        """Note that it was detected above the ore, and so is not the ore."""
        self.ledge_sightings += 1
        self.ledge_range_m = self.range_m
        self.has_jumped = False

    def could_be_ghost_of(self, source: "Track") -> bool:
        """Test whether it is much fainter than `source`, and flagged or one round trip farther."""
        # If the source is itself the second or third trip, the next lies at 3/2 or 4/3 its range.
        range_ratios = (2, 3 / 2, 4 / 3) if source.is_ghost else (2,)
        is_at_next_trip = any(
            abs(self.range_m - ratio * source.range_m) < _BOUNCE_TOLERANCE_M
            for ratio in range_ratios
        )
        is_fainter = source.power_db > self.power_db + _MIN_BOUNCE_LOSS_DB
        return (is_at_next_trip or self.flagged) and is_fainter


def update_tracks(
    tracks: list[Track], echoes: Points, time_s: float, elapsed_s: float, protected: Track | None
) -> list[Track]:
    """Run one cycle of the tracker: associate, update, delete and initiate.

    Args:
        tracks: The tracks so far, oldest first. They are updated in place.
        echoes: The echoes of one reading.
        time_s: The time of that reading.
        elapsed_s: The time since the reading before.
        protected: A track that is not deleted however often it is missed: the ore's.

    Returns:
        The tracks that survive, followed by a new one for each echo that matched none. Past
        `_MAX_TRACKS`, the newest are dropped.
    """
    detections = _to_detections(echoes)
    gate_m = GATE_M + min(_MAX_SURFACE_SPEED_M_S * elapsed_s, _MAX_GATE_GROWTH_M)
    matches, unmatched = _associate(tracks, detections, gate_m)
    for track in tracks:
        if track in matches:
            track.record_hit(time_s, matches[track])
        else:
            track.record_miss()

    survivors = [track for track in tracks if track.score > 0 or track is protected]
    initiated = [Track(*echo, first_hit_s=time_s, last_hit_s=time_s) for echo in unmatched]
    tracks = (survivors + initiated)[:_MAX_TRACKS]
    _update_ghost_fractions([track for track in tracks if track.is_detected], time_s)
    return tracks


def _to_detections(echoes: Points) -> list[Detection]:
    """List the echoes as records. An SNR of exactly 0 stands for none, and gets the default."""
    snr_db = np.where(echoes.snr_db == 0, _DEFAULT_SNR_DB, echoes.snr_db)
    columns = echoes.range_m, echoes.power_db, snr_db, echoes.ghost > 0  # 0 marks a real echo
    return list(map(Detection, *(column.tolist() for column in columns)))


def _associate(
    tracks: list[Track], detections: list[Detection], gate_m: float
) -> tuple[dict[Track, Detection], list[Detection]]:
    """Pair tracks with detections inside the gate, the closest pairs first.

    Returns:
        The detection of each track that has one, and the detections that are left over.
    """
    pairs = []
    for track_index, track in enumerate(tracks):
        penalty_m = 0.0 if track.is_confirmed else _TENTATIVE_PENALTY_M
        for detection_index, detection in enumerate(detections):
            distance_m = abs(detection.range_m - track.range_m)
            if distance_m < gate_m:
                pairs.append((distance_m + penalty_m, track_index, detection_index))

    matches: dict[Track, Detection] = {}
    unmatched = dict(enumerate(detections))
    for _, track_index, detection_index in sorted(pairs):
        track = tracks[track_index]
        if detection_index in unmatched and track not in matches:
            matches[track] = unmatched.pop(detection_index)
    return matches, list(unmatched.values())


def _update_ghost_fractions(detected: list[Track], time_s: float) -> None:
    """Average into each detected track whether it looks like a ghost in this reading."""
    for track in detected:
        # A source with one hit may be a passing rock, which cannot explain an older track.
        sources = (source for source in detected if source.hits > 1 or track.hits == 1)
        looks_like_ghost = track.flagged or any(map(track.could_be_ghost_of, sources))
        gain = max(1 / track.hits, _MIN_GHOST_GAIN)
        track.ghost_fraction += gain * (float(looks_like_ghost) - track.ghost_fraction)
        # A track that has had no more hits than confirm one is too young to be sure of.
        if track.hits > CONFIRM_SCORE and track.ghost_fraction < _GENUINE_THRESHOLD:
            track.last_genuine_s = time_s
