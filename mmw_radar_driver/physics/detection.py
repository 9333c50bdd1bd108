"""The chances of detection and false alarm for a steady target and a square-law detector."""

import math

from scipy import optimize, special, stats


def threshold(pfa: float, sweeps: int = 1) -> float:
    """The level that mean power crosses with probability `pfa`, over known noise (eq. 24)."""
    return float(special.gammainccinv(sweeps, pfa)) / sweeps


def detection_probability(snr_db: float, pfa: float, sweeps: int = 1) -> float:
    """The exact Rice integral (eq. 26), with `snr_db` in each of the sweeps integrated."""
    freedom = 2 * sweeps
    level = freedom * threshold(pfa, sweeps)
    return float(stats.ncx2.sf(level, freedom, freedom * 10 ** (snr_db / 10)))


def required_snr_db(pd: float, pfa: float, sweeps: int = 1) -> float:
    return float(optimize.brentq(lambda db: detection_probability(db, pfa, sweeps) - pd, -80, 40))


def integration_gain_db(sweeps: int, pd: float, pfa: float) -> float:
    """Exact, where eq. 40 is a rule of thumb that promises 1.1 dB more for 16 sweeps."""
    return required_snr_db(pd, pfa) - required_snr_db(pd, pfa, sweeps)


def cfar_loss_db(cells: int, pfa: float) -> float:
    """How much higher the threshold stands when noise is estimated from independent cells."""
    return 10 * math.log10(cells * (pfa ** (-1 / cells) - 1) / threshold(pfa))
