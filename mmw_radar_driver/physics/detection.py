"""The theory of detecting a steady target in Gaussian noise, with a square-law detector.

`pfa` is the probability of a false alarm and `pd` that of detection. `sweeps` is the number of
sweeps whose power is averaged, which is non-coherent integration. Equation numbers are those of
Brooker, Bishop and Hennessy, the paper that docs/physics.md cites.
"""

import math

from scipy import optimize, special, stats

CERTAIN_SNR_DB = 40  # detection is certain at this SNR, for any false-alarm probability in use
_NEGLIGIBLE_SNR_DB = -80


def threshold(pfa: float, sweeps: int = 1) -> float:
    """Compute the level that noise exceeds with probability `pfa`, over its mean power (eq. 24).

    The mean power of several sweeps of noise has a gamma distribution.
    """
    return float(special.gammainccinv(sweeps, pfa)) / sweeps


def detection_probability(snr_db: float, pfa: float, sweeps: int = 1) -> float:
    """Compute the probability that a target exceeds the threshold, by Rice's integral (eq. 26).

    That is the tail of a non-central chi-squared distribution, so the result is exact.

    Args:
        snr_db: The signal-to-noise ratio in each one of the sweeps.
    """
    degrees_of_freedom = 2 * sweeps  # I and Q
    level = degrees_of_freedom * threshold(pfa, sweeps)
    non_centrality = degrees_of_freedom * 10 ** (snr_db / 10)
    return float(stats.ncx2.sf(level, degrees_of_freedom, non_centrality))


def required_snr_db(pd: float, pfa: float, sweeps: int = 1) -> float:
    """Solve for the SNR in each sweep that gives the probability of detection `pd`."""

    def excess_probability(snr_db: float) -> float:
        return detection_probability(snr_db, pfa, sweeps) - pd

    return float(optimize.brentq(excess_probability, _NEGLIGIBLE_SNR_DB, CERTAIN_SNR_DB))


def integration_gain_db(sweeps: int, pd: float, pfa: float) -> float:
    """Compute how much less SNR a target needs when this many sweeps are integrated.

    This is exact, whereas eq. 40 is a rule of thumb that promises 1.1 dB more for 16 sweeps.
    """
    return required_snr_db(pd, pfa) - required_snr_db(pd, pfa, sweeps)


def cfar_loss_db(cells: int, pfa: float) -> float:
    """Compute how far a cell-averaging CFAR's threshold lies over that for a known noise power.

    Args:
        cells: The number of independent cells from which the noise is estimated.
    """
    cfar_factor = cells * (pfa ** (-1 / cells) - 1)
    return 10 * math.log10(cfar_factor / threshold(pfa))
