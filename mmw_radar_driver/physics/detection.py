"""The theory of detecting a steady target in Gaussian noise, with a square-law detector.

`pfa` is the probability of a false alarm and `pd` that of detection. `sweeps` is the number of
sweeps whose power is averaged, which is non-coherent integration. SNR is the signal-to-noise ratio.
Equation numbers are those of Brooker, Bishop and Hennessy, the paper that docs/physics.md cites.
"""

import math

from scipy import optimize, special, stats

CERTAIN_SNR_DB = 40  # detection is certain at this SNR, for any false-alarm probability in use
_NEGLIGIBLE_SNR_DB = -80  # here a target is detected no more often than noise is


def threshold(pfa: float, sweeps: int = 1) -> float:
    """Compute the level that noise exceeds with probability `pfa`, over its mean power (eq. 24).

    The summed power of `sweeps` sweeps of noise has a gamma distribution of that shape, whose tail
    is inverted here. For one sweep the result is -ln `pfa`.
    """
    return float(special.gammainccinv(sweeps, pfa)) / sweeps


def detection_probability(snr_db: float, pfa: float, sweeps: int = 1) -> float:
    """Compute the probability that a target exceeds the threshold, by Rice's integral (eq. 26).

    That is the tail of a non-central chi-squared distribution, so the result is exact.

    Args:
        snr_db: The signal-to-noise ratio in each one of the sweeps.
    """
    degrees_of_freedom = 2 * sweeps  # the real and the imaginary part of each sweep's noise
    # The distribution counts power in units of one part's variance, summed over the sweeps.
    level = degrees_of_freedom * threshold(pfa, sweeps)
    non_centrality = degrees_of_freedom * 10 ** (snr_db / 10)
    return float(stats.ncx2.sf(level, degrees_of_freedom, non_centrality))


def required_snr_db(pd: float, pfa: float, sweeps: int = 1) -> float:
    """Solve for the SNR in each sweep that gives the probability `pd`, by Brent's method."""

    def excess_probability(snr_db: float) -> float:
        return detection_probability(snr_db, pfa, sweeps) - pd

    return float(optimize.brentq(excess_probability, _NEGLIGIBLE_SNR_DB, CERTAIN_SNR_DB))


def integration_gain_db(sweeps: int, pd: float, pfa: float) -> float:
    """Compute how much less SNR a target needs when this many sweeps are integrated.

    This is exact, whereas eq. 40 is a rule of thumb that promises 1.1 dB more for 16 sweeps.
    """
    return required_snr_db(pd, pfa) - required_snr_db(pd, pfa, sweeps)


def cfar_loss_db(cells: int, pfa: float) -> float:
    """Compute how much higher a threshold must be when the noise is estimated, for one sweep.

    A cell-averaging constant false-alarm rate (CFAR) detector sets its threshold at α times the
    mean power Z of N neighbouring range cells. Noise of mean power 1 exceeds that with probability
    exp(-α Z). Averaged over Z's gamma distribution, pfa = (1 + α / N)^-N, which is solved for α.

    Args:
        cells: N, the number of independent cells from which the noise is estimated.

    Returns:
        α over the threshold for a known noise power, in dB. It falls to 0 as N grows.
    """
    cfar_factor = cells * (pfa ** (-1 / cells) - 1)
    known_noise_factor = threshold(pfa)
    return 10 * math.log10(cfar_factor / known_noise_factor)
