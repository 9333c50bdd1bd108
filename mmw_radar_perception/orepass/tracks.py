"""Echoes that last from one reading to the next."""

from dataclasses import dataclass

import numpy as np

from mmw_radar_core.points import Points

GATE_M = 1.1
FIRM, MOST = 3, 10  # scores: a hit adds 1, and a miss takes 2
CLEAR_SNR_DB = 8.0
_FASTEST_M_S = 0.05  # of the surface between steps
_LASTING_S = 0.5  # a falling rock leaves the gate within this time
_BOUNCE_DB = 10.0  # at least this much is lost in a second trip
_MOST_TRACKS = 64
_Echo = tuple[float, float, float, bool]  # range, power, SNR, and whether it is marked as a ghost


@dataclass(eq=False)
class Track:
    range_m: float
    power_db: float
    snr_db: float
    marked: bool  # the signal chain took its last echo for a harmonic, an image or a spur
    born_s: float
    seen_s: float
    score: int = 1
    hits: int = 1
    misses: int = 0  # in a row
    beside: int = 0  # readings in which it was seen together with the ore
    ledge_m: float = float("nan")  # where it then lay
    jolt: bool = False  # it changed suddenly, as when ore lands on a ledge
    bounce: float = 0.0  # how often, of late, it was marked, or lay where a double bounce would
    own_s: float = float("-inf")  # when it was last sure to be no bounce

    def hit(
        self, time_s: float, range_m: float, power_db: float, snr_db: float, marked: bool
    ) -> None:
        self.marked = marked
        self.jolt |= abs(range_m - self.range_m) > 0.35 or power_db > self.power_db + 6
        self.hits += 1
        elapsed_s = abs(time_s - self.seen_s)
        share = max(1 / self.hits, elapsed_s / (elapsed_s + 5), 0.05)
        self.range_m += share * (range_m - self.range_m)
        self.power_db += 0.4 * (power_db - self.power_db)
        self.snr_db += 0.4 * (snr_db - self.snr_db)
        self.seen_s = time_s
        self.score = min(self.score + 1, MOST)
        self.misses = 0

    def mark_as_ledge(self) -> None:
        self.beside += 1
        self.jolt = False
        self.ledge_m = self.range_m

    @property
    def firm(self) -> bool:
        return self.score >= FIRM and self.seen_s - self.born_s >= _LASTING_S

    @property
    def is_bounce(self) -> bool:
        return self.bounce > 0.3

    @property
    def is_wall(self) -> bool:
        return self.firm and self.beside >= FIRM and not (self.jolt or self.is_bounce)

    @property
    def is_at_ledge(self) -> bool:
        return self.beside >= FIRM and abs(self.range_m - self.ledge_m) < 0.5

    def could_echo(self, source: "Track") -> bool:
        """Whether it may be the source's ghost: marked as one, or one more round trip away."""
        trips = (2, 1.5, 4 / 3) if source.is_bounce else (2,)
        placed = any(abs(self.range_m - times * source.range_m) < 0.9 for times in trips)
        return (placed or self.marked) and source.power_db > self.power_db + _BOUNCE_DB


def follow(
    tracks: list[Track], echoes: Points, time_s: float, elapsed_s: float, kept: Track | None
) -> list[Track]:
    """The tracks after one more reading. `kept` stays among them however often it is missed."""
    unclaimed = _match(tracks, echoes, time_s, GATE_M + min(_FASTEST_M_S * elapsed_s, 1.0))
    for track in tracks:
        if track.misses:  # a faint echo is expected to come and go
            track.score = max(track.score - (2 if track.snr_db > CLEAR_SNR_DB else 1), 0)
    tracks = [track for track in tracks if track.score or track is kept]
    tracks = (tracks + [Track(*echo, time_s, time_s) for echo in unclaimed])[:_MOST_TRACKS]
    _weigh_bounces([track for track in tracks if not track.misses], time_s)
    return tracks


def _match(tracks: list[Track], echoes: Points, time_s: float, gate_m: float) -> list[_Echo]:
    """Gives each track a hit or a miss, the closest pairs first. Returns the echoes left over."""
    snr_db = np.where(echoes.snr_db == 0, 30.0, echoes.snr_db)  # another sensor's are clear
    marked = echoes.ghost > 0
    columns = echoes.range_m.tolist(), echoes.power_db.tolist(), snr_db.tolist(), marked.tolist()
    free: dict[int, _Echo] = dict(enumerate(zip(*columns, strict=True)))
    pairs = [  # firm tracks have a head start over chance neighbours
        (abs(range_m - track.range_m) + (0 if track.firm else 0.3), n, k)
        for n, track in enumerate(tracks)
        for k, (range_m, *_) in free.items()
        if abs(range_m - track.range_m) < gate_m
    ]
    for track in tracks:
        track.misses += 1
    for _, n, k in sorted(pairs):
        if k in free and tracks[n].misses:
            tracks[n].hit(time_s, *free.pop(k))
    return list(free.values())


def _weigh_bounces(present: list[Track], time_s: float) -> None:
    for track in present:
        sources = (s for s in present if s.hits > 1 or track.hits == 1)  # not a passing rock
        placed = track.marked or any(map(track.could_echo, sources))
        track.bounce += max(1 / track.hits, 0.2) * (placed - track.bounce)
        if track.hits > FIRM and track.bounce < 0.05:
            track.own_s = time_s
