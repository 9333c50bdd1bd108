"""What rock reflects, and what dust and fog take away."""

import cmath
import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Aerosol:
    permittivity: complex
    density_g_cm3: float


# The paper's values, after Ghobrial and Sharief (1987) and Nelson (2001).
ROCK_DUST = Aerosol(5.23 - 0.26j, 2.6)
COAL_DUST = Aerosol(4.21 - 0.156j, 1.5)
FOG = Aerosol(8.35 - 15.45j, 1.0)

# Backscatter at 10 m of visibility, in dB m²/m³ (Brooker 2008).
FOG_BACKSCATTER_DB = -90.0
COAL_DUST_BACKSCATTER_DB = -97.0


def reflectivity(permittivity: complex, incidence_rad: float = 0.0) -> float:
    """The magnitude of a flat surface's reflection coefficient (eq. 2-3)."""
    cosine = math.cos(incidence_rad)
    root = cmath.sqrt(permittivity - math.sin(incidence_rad) ** 2)
    return abs((cosine - root) / (cosine + root))


def mass_loading_g_m3(visibility_m: float) -> float:
    """The dust in the air at a visibility (eq. 6)."""
    return float(37.3 * visibility_m**-1.07)


def absorption_db_km(aerosol: Aerosol, loading_g_m3: float, wavelength_m: float) -> float:
    """One-way Rayleigh absorption (eq. 7). Scattering (eq. 8) is negligible beside it."""
    k = (aerosol.permittivity - 1) / (aerosol.permittivity + 2)
    return 81.86e-3 * -k.imag * loading_g_m3 / (wavelength_m * aerosol.density_g_cm3)


def signal_to_clutter_db(
    reflectivity_db: float, resolution_m: float, backscatter_db: float
) -> float:
    """A surface against the dust or fog in its own range cell (eq. 28)."""
    return reflectivity_db - backscatter_db - 10 * math.log10(resolution_m)
