"""Which echo is the ore.

Not the strongest: a ledge may outshine it. Nothing real lies beyond the ore, so it is the farthest
echo that lasts. Falling rock does not last, even when its Doppler shift puts it beyond the ore, and
a double bounce lies at a multiple of a stronger echo's range. The signal chain marks the ghosts
that the receiver makes. What the walls return is known only for as long as it is seen, since every
load scours them.
"""

import math

from mmw_radar_core.points import Points
from mmw_radar_perception.orepass.tracks import CLEAR_SNR_DB, FIRM, GATE_M, MOST, Track, follow

_OVERTAKING = 8  # the score at which an echo beyond the ore shows that to be a part blockage
_STRONG_SNR_DB = 15.0
_PATIENCE = 5  # readings that a strong surface may be missed before a ledge is taken for it
Verdict = tuple[str, Track | None]  # the status, and the echo that is most likely the ore


class SurfaceTracker:
    def __init__(self, hold_s: float, farthest_m: float) -> None:
        self._hold_s, self._farthest_m = hold_s, farthest_m
        self._tracks: list[Track] = []
        self._ore: Track | None = None
        self._time_s = -math.inf

    def add(self, time_s: float, echoes: Points) -> Verdict:
        elapsed_s, self._time_s = time_s - self._time_s, time_s
        if not 0 <= elapsed_s < 20 * self._hold_s:
            self._tracks, self._ore = [], None  # nothing known so long ago still holds
        echoes = echoes[echoes.range_m < self._farthest_m]
        self._tracks = follow(self._tracks, echoes, time_s, elapsed_s, self._ore)
        return self._seen(self._ore) if self._ore and not self._ore.misses else self._missed()

    def _seen(self, ore: Track) -> Verdict:
        others = [track for track in self._tracks if track is not ore and not track.is_bounce]
        heir = _farthest([track for track in others if track.firm and track.born_s >= ore.own_s])
        if ore.is_bounce and heir:  # the ore has moved, and left its track to a bounce
            self._ore = heir
            return "uncertain", heir
        for track in others:
            if not track.misses and track.range_m < ore.range_m:
                track.mark_as_ledge()
        beyond = [track for track in others if track.range_m > ore.range_m]
        rival = max(beyond, key=lambda track: (track.score, track.range_m), default=None)
        if rival and rival.firm and rival.score >= _OVERTAKING and not rival.marked:
            self._ore, ore.beside = rival, MOST
            return "good", rival
        if rival and rival.score > FIRM:
            return "uncertain", rival if rival.score > FIRM + 1 else ore
        may_be_hidden = ore.is_at_ledge or ore.marked
        sure = (ore.firm or ore.hits > MOST) and not may_be_hidden
        return "good" if sure else "uncertain", ore

    def _missed(self) -> Verdict:
        ore = self._ore
        present = [track for track in self._tracks if not track.misses]
        walls = [track for track in present if track.is_wall]
        fresh = self._candidates(present, walls)
        best = max(fresh, key=lambda track: (track.score >= 2, track.range_m), default=None)
        recent = ore is not None and self._time_s - ore.seen_s < self._hold_s
        faded = ore is not None and recent and ore.snr_db < _STRONG_SNR_DB
        if best and best.firm and (not faded or best.score > FIRM + 1):
            return self._adopt(best, fresh)
        if best and (not faded or best.score > 1):
            return "uncertain", best
        if walls and ore and ore.snr_db > _STRONG_SNR_DB and ore.misses > _PATIENCE:
            return "uncertain", _farthest(walls)
        return ("held", ore) if recent else ("lost", None)

    def _candidates(self, present: list[Track], walls: list[Track]) -> list[Track]:
        """The echoes that could be the ore, now that its own has gone."""
        movers = [track for track in present if track not in walls]
        # A ledge that still shows lies above the ore, so nothing nearer can be it.
        above_m = max((wall.range_m for wall in walls), default=0) - GATE_M
        clear = [t for t in movers if t.range_m > above_m and (t.firm or t.snr_db > CLEAR_SNR_DB)]
        # A ledge's bounce would have been there before the ore went.
        gone_s = self._ore.seen_s if self._ore else math.inf
        new = [t for t in clear if t.born_s > gone_s and not any(map(t.could_echo, movers))]
        return [track for track in clear if track in new or not track.is_bounce]

    def _adopt(self, best: Track, fresh: list[Track]) -> Verdict:
        self._tracks = [track for track in self._tracks if track is not self._ore]
        self._ore, best.own_s = best, self._time_s
        contested = any(track.range_m > best.range_m and track.score > 1 for track in fresh)
        doubtful = contested or best.marked or best.is_bounce or best.beside >= FIRM
        return "uncertain" if doubtful else "good", best


def _farthest(tracks: list[Track]) -> Track | None:
    return max(tracks, key=lambda track: track.range_m, default=None)
