"""How much rock reflects, and how much dust and fog absorb and scatter back.

Equation numbers are those of Brooker, Bishop and Hennessy, the paper that docs/physics.md cites.
"""

import cmath
import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Aerosol:
    """The material of airborne particles: its relative permittivity ε′ - jε″, and its density."""

    permittivity: complex
    density_g_cm3: float


# The paper's values, after Ghobrial and Sharief (1987) and Nelson (2001).
ROCK_DUST = Aerosol(5.23 - 0.26j, 2.6)
COAL_DUST = Aerosol(4.21 - 0.156j, 1.5)
FOG = Aerosol(8.35 - 15.45j, 1.0)

# Backscatter at 10 m of visibility, in dB m²/m³ (Brooker 2008).
FOG_BACKSCATTER_DB = -90.0
COAL_DUST_BACKSCATTER_DB = -97.0

# Eq. 6, an empirical power law between the visibility and the mass of dust in the air.
_LOADING_AT_1_M_G_M3 = 37.3
_VISIBILITY_EXPONENT = -1.07

# Eq. 7's constant: 6π × 4.343 dB, × 10³ m/km, × 10⁻⁶ to make g/m³ over g/cm³ a volume fraction.
_RAYLEIGH_ABSORPTION = 81.86e-3


def reflectivity(permittivity: complex, incidence_rad: float = 0.0) -> float:
    """Compute the magnitude of a flat surface's Fresnel reflection coefficient (eq. 2-3).

    Args:
        permittivity: The material's relative permittivity.
        incidence_rad: The angle from the surface's normal.

    Returns:
        The ratio of amplitudes, for an electric field that is parallel to the surface.
    """
    cosine = math.cos(incidence_rad)
    root = cmath.sqrt(permittivity - math.sin(incidence_rad) ** 2)
    return abs((cosine - root) / (cosine + root))


def mass_loading_g_m3(visibility_m: float) -> float:
    """Estimate the mass of dust in a cubic metre of air from the optical visibility (eq. 6)."""
    return float(_LOADING_AT_1_M_G_M3 * visibility_m**_VISIBILITY_EXPONENT)


def absorption_db_km(aerosol: Aerosol, loading_g_m3: float, wavelength_m: float) -> float:
    """Compute the one-way absorption of particles much smaller than the wavelength (eq. 7).

    This is the Rayleigh approximation, in which the loss by scattering (eq. 8) is negligible.

    Args:
        loading_g_m3: The mass of the particles in a cubic metre of air.
    """
    dielectric_factor = (aerosol.permittivity - 1) / (aerosol.permittivity + 2)
    loss_factor = -dielectric_factor.imag  # 3ε″ / ((ε′ + 2)² + ε″²)
    return (
        _RAYLEIGH_ABSORPTION * loss_factor * loading_g_m3 / (wavelength_m * aerosol.density_g_cm3)
    )


def signal_to_clutter_db(
    reflectivity_db: float, resolution_m: float, backscatter_db: float
) -> float:
    """Compute how far a surface's echo exceeds that of the dust or fog in its range cell (eq. 28).

    Both fill the beam, so the range and the beamwidth cancel.

    Args:
        reflectivity_db: The surface's radar cross-section for each unit of area, in dB m²/m².
        resolution_m: The depth of the range cell.
        backscatter_db: The aerosol's radar cross-section for each unit of volume, in dB m²/m³.
    """
    return reflectivity_db - backscatter_db - 10 * math.log10(resolution_m)
