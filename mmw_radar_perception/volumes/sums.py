"""The sums from which cut, fill and their error budget follow. Those of parts of a site add up."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass
from typing import TypeVar

import numpy as np

from mmw_radar_core.records import known
from mmw_radar_perception.volumes import pose_error
from mmw_radar_perception.volumes.error_model import ErrorModel
from mmw_radar_perception.volumes.results import Volumes

# Change may hide in the noise of the uncounted ground, so a zero has this many times the sigma of
# that noise's sum. Any volume that is found is taken off that sigma first. Empirical.
_UNDETECTED_SIGMAS = 1.5


@dataclass(frozen=True)
class Terms:
    """The cut or the fill of a region, and the terms of its error.

    Attributes:
        raw_m3: The volume by plain differencing.
        area_m2: The area that counts.
        random_m6: The variance from the surveys' noise, and from sampling the ground in cells.
        with_evidence_m2: The noise's covariance with the weighted sum of `Evidence`.
        doubt_m6: The variance from patches near the level of detection.
        false_m3: What those that count are expected to hold of noise, all of one sign.
        shared_m3: The sigma from errors that are taken to be the same all over the area.
        unseen_m3: What may lie in ground that was not compared.
        unconfirmed_m3: The change that is left out because wrong poses could explain it.
    """

    volume_m3: float = 0.0
    raw_m3: float = 0.0
    area_m2: float = 0.0
    random_m6: float = 0.0
    with_evidence_m2: float = 0.0
    doubt_m6: float = 0.0
    false_m3: float = 0.0
    shared_m3: float = 0.0
    unseen_m3: float = 0.0
    unconfirmed_m3: float = 0.0


@dataclass(frozen=True)
class Evidence:
    """The unchanged ground, whose differences give the offset when weighted by inverse variance.

    Attributes:
        weight_per_m2: The sum of its blocks' weights.
        variance_per_m2: The variance of the weighted sum of their differences.
    """

    blocks: float = 0
    weight_per_m2: float = 0.0
    variance_per_m2: float = 0.0


@dataclass(frozen=True)
class Sums:
    """What a region holds.

    Attributes:
        uncounted_m6: The variance of the noise's sum over the ground that does not count.
        evidence: That of the whole grid, also outside the region.
    """

    cut: Terms
    fill: Terms
    compared_m2: float
    uncounted_m6: float = 0.0
    evidence: Evidence = Evidence()

    @classmethod
    def of_all(cls, parts: list["Sums"]) -> "Sums":
        """Add up those of grids that do not overlap."""
        return cls(
            cut=_add(Terms, (part.cut for part in parts)),
            fill=_add(Terms, (part.fill for part in parts)),
            compared_m2=sum(part.compared_m2 for part in parts),
            uncounted_m6=sum(part.uncounted_m6 for part in parts),
            evidence=_add(Evidence, (part.evidence for part in parts)),
        )

    def to_volumes(self, whole_m2: float, errors: ErrorModel | None, block_m: float) -> Volumes:
        """Report the volumes.

        Args:
            whole_m2: The area of which `compared_fraction` is a share.
            errors: The model by which change was found, if it was, in blocks of `block_m`.
        """
        offset_m = noise_m = correlation_m = None
        if errors is not None and self.evidence.blocks:
            offset_m = errors.offset_m
            block_sigma_m = math.sqrt(self.evidence.blocks / self.evidence.weight_per_m2)
            noise_m = errors.covariance.sigma * block_sigma_m
            correlation_m = errors.covariance.correlation_length * block_m
        return Volumes(
            cut_m3=max(self.cut.volume_m3, 0.0),
            fill_m3=max(self.fill.volume_m3, 0.0),
            cut_sigma_m3=self._sigma_m3(self.cut),
            fill_sigma_m3=self._sigma_m3(self.fill),
            compared_fraction=min(self.compared_m2 / whole_m2, 1.0),
            compared_m2=self.compared_m2,
            offset_m=offset_m,
            raw_cut_m3=self.cut.raw_m3,
            raw_fill_m3=self.fill.raw_m3,
            noise_m=noise_m,
            correlation_m=correlation_m,
        )

    def _sigma_m3(self, terms: Terms) -> float | None:
        """Add the terms of the cut's or the fill's error in quadrature."""
        noise_m6 = terms.random_m6
        if self.evidence.blocks:  # the volume is the counted sum, less the area times the offset
            factor_m4 = terms.area_m2 / self.evidence.weight_per_m2
            noise_m6 += factor_m4**2 * self.evidence.variance_per_m2
            noise_m6 -= 2 * factor_m4 * terms.with_evidence_m2
        undetected_m3 = math.sqrt(self.uncounted_m6) - max(terms.volume_m3, 0)
        sigmas_m3 = (
            math.sqrt(max(noise_m6, 0)),
            math.sqrt(terms.doubt_m6),
            _UNDETECTED_SIGMAS * max(undetected_m3, 0),
            terms.false_m3,
            terms.shared_m3,
            terms.unseen_m3,
            pose_error.hidden_sigma_m3(self.cut.unconfirmed_m3, self.fill.unconfirmed_m3),
        )
        return known(math.hypot(*sigmas_m3))


_Record = TypeVar("_Record", Terms, Evidence)


def _add(kind: type[_Record], records: Iterable[_Record]) -> _Record:
    """Add records field by field."""
    return kind(*np.sum([astuple(kind()), *map(astuple, records)], axis=0).tolist())
