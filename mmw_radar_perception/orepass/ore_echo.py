"""Selects the track that is the ore's surface, and says how far that choice can be trusted.

The ore is not the strongest echo, since a ledge on the wall may outshine it. But nothing real lies
beyond the ore, so it is the farthest confirmed track that is not a ghost. Falling rock is never
confirmed, even when its Doppler shift puts it beyond the ore. There is no map of clutter, since
every load scours the walls: a ledge is known only for as long as its track lives, and then
only until the ore has been found again.

A *track* follows one echo from reading to reading, in range down from the radar at the top of the
pass; tracks.py keeps them. Its *score* rises by 1 at each detection, up to `MAX_SCORE`, and falls
at each miss. It is *confirmed* at `CONFIRM_SCORE`, once it has outlasted a falling rock. A *ledge*
has repeatedly been seen above the ore. A *ghost* has often looked like a double bounce, or been
*flagged* by the signal chain as the receiver's own. SNR is signal-to-noise ratio. A *double
bounce* goes between the radar and a reflector twice, and so lies at twice the reflector's range.

The constants here are empirical, chosen on simulated passes.
"""

import math
from typing import NamedTuple

from mmw_radar_core.points import Points
from mmw_radar_perception.orepass.report import LevelStatus
from mmw_radar_perception.orepass.tracks import (
    CONFIRM_SCORE,
    GATE_M,
    MAX_SCORE,
    RELIABLE_SNR_DB,
    Track,
    update_tracks,
)

# Scores at which another track is taken seriously as the ore. A new track's score is 1.
_REPEATED_SCORE = 2  # it is more than a single detection
_CHALLENGE_SCORE = CONFIRM_SCORE + 1  # beyond the ore, it makes the reading uncertain
_PREFERRED_SCORE = CONFIRM_SCORE + 2  # it is more likely the ore than the present track is
_TAKEOVER_SCORE = 8  # beyond the ore, it shows the present track to be a partial blockage

_STRONG_SNR_DB = 15.0  # a weaker surface can fade out without having moved
_MAX_STRONG_MISSES = 5  # readings that a strong surface may be missed before a ledge stands in
_RESET_HOLD_TIMES = 20  # after a gap this many times `hold_s`, all tracks are dropped


class SurfaceEstimate(NamedTuple):
    """The reading's status, and the track that is most likely the ore.

    Attributes:
        status: `good` if that choice is well supported, and `uncertain` if it is a best guess.
            With no echo of the ore it is `held` at first, and then `lost`.
        track: None if it is lost.
    """

    status: LevelStatus
    track: Track | None


class SurfaceTracker:
    """Tracks all the echoes in a pass, and keeps one of the tracks selected as the ore.

    Args:
        hold_s: How long the last level is held while the ore gives no echo.
        max_range_m: Farther echoes are ignored.

    Attributes:
        ledges_m: The ranges of the lasting echoes above the ore, at the last good reading. When
            the ore has to be found again, these keep a ledge from being passed off as it.
    """

    def __init__(self, hold_s: float, max_range_m: float, ledges_m: tuple[float, ...] = ()) -> None:
        self.ledges_m = ledges_m
        self._last_good: Track | None = None
        self._hold_s = hold_s
        self._max_range_m = max_range_m
        self._tracks: list[Track] = []
        self._ore: Track | None = None
        self._time_s = -math.inf

    def update(self, time_s: float, echoes: Points) -> SurfaceEstimate:
        """Update the tracks with the echoes of one reading, and select the ore among them."""
        elapsed_s = time_s - self._time_s
        self._time_s = time_s
        if not 0 <= elapsed_s < _RESET_HOLD_TIMES * self._hold_s:  # as at the first reading
            self._tracks, self._ore = [], None
        echoes = echoes[echoes.range_m < self._max_range_m]
        # By nearest neighbour in range. The ore's track is kept, however often it is missed.
        self._tracks = update_tracks(self._tracks, echoes, time_s, elapsed_s, self._ore)
        if self._ore and self._ore.is_detected:
            return self._check_old_ledges(self._verify(self._ore))
        return self._check_old_ledges(self._reacquire())

    def ranges_above_m(self, ore: Track) -> tuple[float, ...]:
        """Return the ranges of the confirmed tracks that lie above this one."""
        confirmed_m = (track.range_m for track in self._tracks if track.is_confirmed)
        return tuple(range_m for range_m in confirmed_m if range_m < ore.range_m)

    def remember_ledges(self, ranges_m: tuple[float, ...]) -> None:
        """Add to `ledges_m` those of these ranges that it lacks."""
        self.ledges_m += tuple(range_m for range_m in ranges_m if not self._is_old_ledge(range_m))

    def may_be_bounce(self, ore: Track) -> bool:
        """Test for a stronger echo at half its range, whose bounce may have taken it over."""
        return any(
            track.is_detected and track.power_db > ore.power_db
            for track in self._tracks
            if abs(2 * track.range_m - ore.range_m) < GATE_M
        )

    def may_be_ledge(self, ore: Track) -> bool:
        """Test for a farther echo in this reading that is no ghost, and so may be the ore."""
        return any(
            track.is_detected and not (track.is_ghost or track.flagged)
            for track in self._tracks
            if track.range_m > ore.range_m + GATE_M
        )

    def _check_old_ledges(self, estimate: SurfaceEstimate) -> SurfaceEstimate:
        """Doubt a new surface that lies where a ledge was. Note the ledges above a good one."""
        status, ore = estimate
        if status != "good" or ore is None:
            return estimate
        if self._is_old_ledge(ore.range_m) and ore is not self._last_good:
            return SurfaceEstimate("uncertain", ore)
        self._last_good = ore
        # A ledge that is known already need not be confirmed again after a dropout.
        self.ledges_m = tuple(
            track.range_m
            for track in self._tracks
            if track.range_m < ore.range_m
            and (track.is_confirmed or self._is_old_ledge(track.range_m))
        )
        return estimate

    def _is_old_ledge(self, range_m: float) -> bool:
        return any(abs(range_m - ledge_m) < GATE_M for ledge_m in self.ledges_m)

    def _verify(self, ore: Track) -> SurfaceEstimate:
        """Check that the selected track, which has been detected again, is still the ore.

        It gives way to a newer track if it has become a ghost, and may to a persistent one beyond
        it. Unless a newer one takes over, each detected track above it that is no ghost is noted
        as a sighting of a ledge.
        """
        others = [track for track in self._tracks if track is not ore and not track.is_ghost]
        if ore.is_ghost:
            # The ore may have risen, and its double bounce taken over its old track.
            # `last_genuine_s` is when a track was last sure to be no ghost.
            newer = [track for track in others if track.first_hit_s >= ore.last_genuine_s]
            successor = _farthest([track for track in newer if track.is_confirmed])
            if successor:
                self._ore = successor
                return SurfaceEstimate("uncertain", successor)

        for track in others:
            if track.is_detected and track.range_m < ore.range_m:
                track.record_ledge_sighting()

        beyond = [track for track in others if track.range_m > ore.range_m]
        challenger = max(beyond, key=lambda track: (track.score, track.range_m), default=None)
        if challenger and challenger.score >= _CHALLENGE_SCORE:
            return self._resolve_challenge(ore, challenger)

        # A long record of hits makes up for a score that recent misses have lowered.
        is_established = ore.is_confirmed or ore.hits > MAX_SCORE
        may_be_clutter = ore.is_at_ledge or ore.flagged  # "at": where it was once a ledge
        is_good = is_established and not may_be_clutter
        return SurfaceEstimate("good" if is_good else "uncertain", ore)

    def _resolve_challenge(self, ore: Track, challenger: Track) -> SurfaceEstimate:
        """Choose between the selected track and a persistent one beyond it, by its score."""
        is_genuine = challenger.is_confirmed and not challenger.flagged
        if is_genuine and challenger.score >= _TAKEOVER_SCORE:
            ore.ledge_sightings = MAX_SCORE  # ample to mark it as the ledge that it has been
            self._ore = challenger
            return SurfaceEstimate("good", challenger)
        likelier = challenger if challenger.score >= _PREFERRED_SCORE else ore
        return SurfaceEstimate("uncertain", likelier)

    def _reacquire(self) -> SurfaceEstimate:
        """Seek the ore among the other tracks, because its own was missed or there is none yet."""
        ore = self._ore
        detected = [track for track in self._tracks if track.is_detected]
        ledges = [track for track in detected if track.is_ledge]  # that ore has not since covered
        candidates = self._find_candidates(detected, ledges)
        is_held = ore is not None and self._time_s - ore.last_hit_s < self._hold_s

        if candidates:
            # The farthest of those that are more than a single detection, if there are any.
            best = max(
                candidates, key=lambda track: (track.score >= _REPEATED_SCORE, track.range_m)
            )
            # A weak echo may only have faded, so it takes more evidence to replace one.
            may_have_faded = ore is not None and is_held and ore.snr_db < _STRONG_SNR_DB
            if best.is_confirmed and (not may_have_faded or best.score >= _PREFERRED_SCORE):
                return self._select(best, candidates)
            if not may_have_faded or best.score >= _REPEATED_SCORE:
                return SurfaceEstimate("uncertain", best)

        # A strong echo does not fade for long. The ore has more likely risen to the lowest ledge.
        if ledges and ore and ore.snr_db > _STRONG_SNR_DB and ore.misses > _MAX_STRONG_MISSES:
            return SurfaceEstimate("uncertain", _farthest(ledges))
        return SurfaceEstimate("held", ore) if is_held else SurfaceEstimate("lost", None)

    def _find_candidates(self, detected: list[Track], ledges: list[Track]) -> list[Track]:
        """Return those of the detected tracks that could be the ore, now that its echo has gone."""
        not_ledges = [track for track in detected if track not in ledges]
        # A ledge that still shows lies above the ore, so nothing nearer can be the ore. The
        # tracker's gate, within which two ranges are of one echo, serves as the tolerance.
        min_range_m = max((ledge.range_m for ledge in ledges), default=0) - GATE_M
        ore_last_hit_s = self._ore.last_hit_s if self._ore else math.inf

        def could_be_ore(track: Track) -> bool:
            stands_out = track.is_confirmed or track.snr_db > RELIABLE_SNR_DB
            if not (stands_out and track.range_m > min_range_m):
                return False
            if not track.is_ghost:
                return True
            # The ore may have landed just where a ledge's double bounce would lie. A true bounce
            # would have been there before the ore's echo went.
            is_new = track.first_hit_s > ore_last_hit_s
            # A track could be the ghost of a far stronger one, if flagged or one bounce beyond it.
            return is_new and not any(map(track.could_be_ghost_of, not_ledges))

        return [track for track in not_ledges if could_be_ore(track)]

    def _select(self, best: Track, candidates: list[Track]) -> SurfaceEstimate:
        """Make the best of the candidates the ore, and delete the ore's old track.

        The reading is uncertain if a repeated candidate lies beyond it, or it may be clutter.
        """
        self._tracks = [track for track in self._tracks if track is not self._ore]
        self._ore = best
        best.last_genuine_s = self._time_s
        is_contested = any(
            track.range_m > best.range_m and track.score >= _REPEATED_SCORE for track in candidates
        )
        may_be_clutter = best.flagged or best.is_ghost or best.was_ledge
        return SurfaceEstimate("uncertain" if is_contested or may_be_clutter else "good", best)


def _farthest(tracks: list[Track]) -> Track | None:
    return max(tracks, key=lambda track: track.range_m, default=None)
