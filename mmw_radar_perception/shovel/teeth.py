"""How long each tooth is, and whether one is lost.

A tooth is a beam or two wide, so its echoes are not measured but explained: the bucket is traced
with its teeth cut to several lengths, and each length is scored by the echoes that it predicts.
"""

from typing import Any

import numpy as np
from scipy.special import softmax

from mmw_radar_core.arrays import Array
from mmw_radar_perception.geometry.rays import Caster
from mmw_radar_perception.shovel.beams import WEIGHTS, Beams, Fan
from mmw_radar_perception.shovel.plan import Tooth, find_teeth, shortened
from mmw_radar_perception.shovel.registration import RANGE_SIGMA_M
from mmw_radar_perception.shovel.shape import Shape

_SHARES = np.linspace(0, 1, 6)
_GONE, _SOUND = _SHARES < 0.3, _SHARES > 0.5  # a lost tooth leaves its adapter's nose
_FAINT = 10 ** (-13 / 10)  # of a tooth that fills the beam; under it, a beam has gone past
_NEAR_M = 0.25
_MOST_BEAMS, _INDEPENDENT = 40, 20  # for each tooth; neighbours share the model's errors
_ALARM = 7.0  # log of the odds that a tooth is gone, summed over passes


class TeethWatch:
    def __init__(self, shape: Shape, worn_share: float, beam_sigma_rad: float) -> None:
        self.teeth = find_teeth(shape.mesh, shape.plan)
        self._worn_share = worn_share
        self._beam_sigma_rad = beam_sigma_rad
        self._casters = [Caster(shortened(shape.mesh, self.teeth, share)) for share in _SHARES]
        self._odds = np.zeros(len(self.teeth))

    def look(self, beams: Beams) -> list[dict[str, Any]]:
        """The state of each tooth after this pass."""
        nearby = [_beside(tooth, beams) for tooth in self.teeth]
        traced = [self._trace(part, at_m) for part, at_m in nearby]
        levels = [
            (part.power_db - 10 * np.log10(covered[-1] + 1e-9))[part.echoed & (covered[-1] > 0.5)]
            for (part, _), (covered, _, _) in zip(nearby, traced, strict=True)
        ]
        levels_db = np.concatenate([np.empty(0), *levels])
        faint_db = np.median(levels_db) + 10 * np.log10(_FAINT) if len(levels_db) > 2 else None
        return [
            self._judge(n, None if faint_db is None else _scores(*nearby[n], traced[n], faint_db))
            for n in range(len(self.teeth))
        ]

    def _trace(self, beams: Beams, at_m: Array) -> Array:
        """For each length: the share of each beam that steel stops, and its echo's place."""
        found = []
        for caster in self._casters:
            fan = Fan.trace(beams, caster, self._beam_sigma_rad)
            near = fan.range_m < at_m[:, None] + 1.0
            found.append([near @ WEIGHTS, *fan.echo(near)[:2]])
        return np.swapaxes(found, 0, 1)

    def _judge(self, n: int, scores: Array | None) -> dict[str, Any]:
        state, length_m = "not seen", None
        if scores is not None:
            gone = scores[_GONE].max() - scores[_SOUND].max()
            self._odds[n] = np.clip(self._odds[n] + gone, 0, 1.25 * _ALARM)
            share = float(softmax(scores) @ _SHARES)
            if gone > 0 and self._odds[n] >= _ALARM:
                state = "missing"
            elif scores[0] < scores.max() - 2 and share > 0.35:
                # A tooth is called worn only when the evidence rules out a sound one.
                short = share < self._worn_share and scores[-2:].max() < scores.max() - 2
                state = "worn" if short else "present"
            if state != "not seen":
                length_m = share * self.teeth[n].length_m
        return {"number": n + 1, "state": state, "length_m": length_m}


def _beside(tooth: Tooth, beams: Beams) -> tuple[Beams, Array]:
    """The beams that pass near a tooth, and their ranges to it."""
    points = np.linspace(tooth.root_m, tooth.tip_m, 5)[:, None]
    rough_m = np.linalg.norm(np.cross(points[2] - beams.origin_m, beams.direction), axis=1)
    beams = beams[rough_m < tooth.length_m / 2 + _NEAR_M]
    apart_m = np.linalg.norm(np.cross(points - beams.origin_m, beams.direction), axis=2)
    beams = beams[apart_m.min(axis=0) < _NEAR_M].thinned(tooth.tip_m[2], _MOST_BEAMS)
    return beams, ((points[2] - beams.origin_m) * beams.direction).sum(axis=1)


def _scores(beams: Beams, at_m: Array, traced: Array, faint_db: float) -> Array | None:
    """The log likelihood of each length, or None if rock hides the tooth."""
    covered, mean_m, variance = traced
    bright = (beams.range_m < at_m + 1.0) & (beams.power_db >= faint_db)
    front_m = np.where(covered[-1] > 0, mean_m[-1] - np.sqrt(variance[-1]), at_m)
    hidden = bright & (beams.range_m < front_m - 3 * RANGE_SIGMA_M)
    on_tooth = covered[-1] > 0.5
    if not on_tooth.any() or hidden[on_tooth].mean() > 0.4:
        return None
    chance = 0.04 + 0.93 * np.exp(-_FAINT / (covered + 1e-6))  # speckle is exponential
    sigma_m = np.sqrt(1.5 * RANGE_SIGMA_M**2 + variance)
    misfit = (np.where(bright, beams.range_m, 0) - mean_m) / sigma_m
    placed = 0.15 + 0.85 * np.exp(-(misfit**2) / 2) / (2.5 * sigma_m)
    likelihood = np.where(bright, chance * np.where(covered > 0, placed, 1), 1 - chance)
    return np.log(likelihood[:, ~hidden]).sum(axis=1) * min(_INDEPENDENT / len(beams), 1)
