"""How alike the errors of a grid are from place to place, and so how large their sums can be.

The model is a nested variogram, as in Hugonnet and others (2022) and their library xdem: white
noise, plus Gaussian components of fixed ranges whose variances are fitted. The variogram is
measured between the means of squares of several sizes, since a faint error of long range is lost in
the noise of single values, and yet decides the error of a large sum.

Lengths are in the grid's own spacing.
"""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy import fft, ndimage
from scipy.optimize import nnls

from mmw_radar_core.arrays import Array
from mmw_radar_perception.volumes.difference import block_sums

# A component's correlation is exp(-distance² / 2 range²). The first is white noise.
RANGES = np.array([1e-3, *np.sqrt(2) ** np.arange(-1, 19)])
_WIDTHS = 2 ** np.arange(9)  # of the squares
_LAGS = (1, 2, 4)  # between squares, in their widths
_MIN_FILLED = 0.5  # the share of a square that must be known
_MIN_PAIRS = 4
_MODEL_TOLERANCE = 0.1  # no semivariance is expected to fit more closely than by this share
_REWEIGHTINGS = 4
_TAIL_SIGMAS = 5  # where the tails matter
_MAX_EXCESS_KURTOSIS = 1.0  # which about doubles the quantile there; the expansion fails beyond


@dataclass(frozen=True, eq=False)
class Variogram:
    """Sums [widths, lags] over pairs of squares, which add up from one part of a site to the next.

    Attributes:
        pairs: How many there are.
        semivariance: Half the squared difference of the two means.
        white: What that is expected to be for white noise of unit variance.
        squared: The semivariance's square, which shows how heavy the errors' tails are.
    """

    pairs: Array
    semivariance: Array
    white: Array
    squared: Array

    @property
    def excess_kurtosis(self) -> float:
        """That of the differences between neighbouring values. It is 0 for normal errors."""
        variance = self.semivariance[0, 0]
        return float(self.pairs[0, 0] * self.squared[0, 0] / variance**2 - 3) if variance else 0.0

    @classmethod
    def of(cls, values: Array, is_used: Array) -> "Variogram":
        """Measure it on the cells of a mask, along the rows and the columns."""
        sums = np.zeros((4, len(_WIDTHS), len(_LAGS)))
        total, count = np.where(is_used, values, 0), is_used.astype(float)
        for level, width in enumerate(_WIDTHS):
            usable_count = np.where(count >= _MIN_FILLED * width**2, count, np.nan)
            mean, white = total / usable_count, 1 / usable_count
            for index, lag in enumerate(_LAGS):
                for means, whites in (mean, white), (mean.T, white.T):
                    step = means[lag:] - means[:-lag]
                    is_pair = np.isfinite(step)
                    expected = (whites[lag:] + whites[:-lag])[is_pair].sum() / 2
                    halves = step[is_pair] ** 2 / 2
                    moments = [len(halves), halves.sum(), expected, halves @ halves]
                    sums[:, level, index] += np.array(moments)
            total, count = block_sums(total, 2), block_sums(count, 2)
        return cls(*sums)

    @classmethod
    def pooled(cls, parts: Iterable["Variogram"]) -> "Variogram":
        """Add up those of several parts of a site."""
        nothing = np.zeros((4, len(_WIDTHS), len(_LAGS)))
        return cls(*sum((np.array(astuple(p)) for p in parts), nothing))


@dataclass(frozen=True, eq=False)
class Covariance:
    """A stationary error, as the variance of each of the components in `RANGES`.

    Attributes:
        excess_kurtosis: How much heavier than normal its tails are.
    """

    variances: Array
    excess_kurtosis: float = 0.0

    @classmethod
    def of_one_range(cls, variance: float, least_range: float) -> "Covariance":
        """Make one with a single component: the first whose range is at least this."""
        return cls(variance * (np.arange(len(RANGES)) == np.searchsorted(RANGES, least_range)))

    @classmethod
    def fit(cls, variogram: Variogram, max_lag: float = math.inf) -> "Covariance | None":
        """Fit the variances by reweighted non-negative least squares. None for too few pairs.

        Each semivariance is weighted by its own error, which is in proportion to its fitted value.
        """
        lags = np.outer(_WIDTHS, _LAGS)
        is_used = (variogram.pairs >= _MIN_PAIRS) & (lags <= max_lag)
        if not is_used.any():
            return None
        pairs = variogram.pairs[is_used]
        measured = variogram.semivariance[is_used] / pairs
        design = _EXPECTED_SEMIVARIANCES[is_used]
        design[:, 0] = variogram.white[is_used] / pairs
        design[:, lags[is_used].max() / 2 < RANGES] = 0  # the data cannot tell these from an offset
        if not measured.any():
            return cls(np.zeros(len(RANGES)))

        relative_error = np.sqrt(2 / pairs + _MODEL_TOLERANCE**2)
        fitted = measured
        for _ in range(_REWEIGHTINGS):
            error = relative_error * np.maximum(fitted, 1e-9 * measured.max())
            variances, _ = nnls(design / error[:, None], measured / error, maxiter=1000)
            fitted = design @ variances
        return cls(variances, min(max(variogram.excess_kurtosis, 0), _MAX_EXCESS_KURTOSIS))

    @property
    def sigma(self) -> float:
        """The standard deviation of one value."""
        return math.sqrt(self.variances.sum())

    @property
    def correlation_length(self) -> float:
        """The distance at which the correlation has fallen to 1/e. It is 0 for white noise."""
        distances = np.concatenate([[0], np.geomspace(RANGES[1] / 2, 2 * RANGES[-1], 500)])
        covariance = self.variances @ _correlations(distances)
        return float(distances[covariance > self.variances.sum() / math.e].max(initial=0))

    def smoothed_sigma(self, scale: float) -> float:
        """Return the standard deviation after smoothing by a Gaussian of this sigma, or by none."""
        if scale == 0:
            return self.sigma
        distances = np.arange(-round(6 * scale), round(6 * scale) + 1)
        overlap = np.exp(-(distances**2) / (4 * scale**2))  # of the kernel with itself
        return math.sqrt(self.variances @ (_correlations(distances) @ overlap / overlap.sum()) ** 2)

    def for_tails(self, sigma: Array | float) -> Array:
        """Raise the sigma of a mean, so that heavy tails pass five of them no oftener than normal.

        This is the Cornish-Fisher expansion. Averaging thins the tails as it lessens the variance.
        """
        kurtosis = self.excess_kurtosis * np.square(sigma) / (self.variances.sum() or 1)
        return sigma * (1 + kurtosis * (_TAIL_SIGMAS**2 - 3) / 24)

    def widened(self, factor: float) -> "Covariance":
        """Multiply the variance of every component but white noise."""
        return replace(self, variances=np.append(self.variances[0], factor * self.variances[1:]))

    def raised_to(self, least: "Covariance") -> "Covariance":
        """Add as much of another error as makes this one as large, after a little smoothing."""
        shortfall = max(1 - (self.smoothed_sigma(1) / least.smoothed_sigma(1)) ** 2, 0)
        return replace(self, variances=self.variances + shortfall * least.variances)

    def variance_of_strips(self, counts: Array, widths: Array | float) -> Array:
        """Return roughly the variances of sums over long strips, of these numbers of values."""
        along = np.maximum(math.sqrt(2 * math.pi) * RANGES, 1)  # values that share an error
        across = np.minimum(along, np.expand_dims(widths, -1))
        shared = np.minimum(along * across, counts[..., None])
        return counts * (shared @ self.variances)

    def with_sum(self, weights: Array) -> Array:
        """Return each value's covariance with a weighted sum over the grid, by FFT convolution."""
        rows, columns = weights.shape
        shape = [fft.next_fast_len(2 * size - 1, True) for size in weights.shape]  # nothing wraps
        down, across = (_correlations(fft.fftfreq(size, 1 / size)) for size in shape)
        spectrum = fft.rfft2(weights, shape)
        spectrum *= (fft.fft(down).real.T * self.variances) @ fft.rfft(across).real
        return fft.irfft2(spectrum, shape, overwrite_x=True)[:rows, :columns].copy()

    def variance_of_sum(self, weights: Array, others: Array | float = 0.0) -> float:
        """Return the variance of a weighted sum over a grid.

        Args:
            others: The weights of the rest of a larger sum. The result is then this part's share of
                that sum's variance.
        """
        if not weights.any():
            return 0.0
        whole = weights + others
        (box,) = ndimage.find_objects((whole != 0).view(np.int8))
        return max(float(np.sum(weights[box] * self.with_sum(whole[box]))), 0.0)


def _correlations(distances: Array) -> Array:
    """Return each component's correlation [components, distances] along one axis."""
    return np.exp(-((distances / RANGES[:, None]) ** 2) / 2)


def _expected_semivariances(width: int, lag: int) -> Array:
    """Return each component's semivariance, at unit variance, between the means of two squares."""
    distances = np.arange(1 - width, width)
    share_of_pairs = (width - np.abs(distances)) / width**2
    within = _correlations(distances) @ share_of_pairs
    between = _correlations(distances + lag * width) @ share_of_pairs
    return within * (within - between)  # across the lag, times along it


_EXPECTED_SEMIVARIANCES = np.array(
    [[_expected_semivariances(int(w), n) for n in _LAGS] for w in _WIDTHS]
)
