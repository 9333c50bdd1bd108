"""Turn measured volumes into bank volumes, loose volumes and tonnes.

Rock in place has its *bank* volume. Once dug it *swells* to a greater, *loose* volume, and keeps
its mass. A cut is measured as bank, and a fill or a stockpile as loose.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from mmw_radar_core.errors import InputError

State: TypeAlias = Literal["bank", "loose"]

# Blasted rock swells by up to about 80 %. Wood chips weigh about 0.3 t/m³, and galena 7.6.
_MAX_SWELL = 2.5
_DENSITY_LIMITS_T_M3 = 0.1, 10.0


@dataclass(frozen=True)
class Material:
    """What is known of the rock. None is unknown.

    Attributes:
        swell: Its loose volume divided by its bank volume, such as 1.25.
        density_t_m3: Its density in the state `density_of`. With no swell, that of both states.

    Raises:
        InputError: No rock has such a swell or density.
    """

    swell: float | None = None
    density_t_m3: float | None = None
    density_of: State = "bank"

    def __post_init__(self) -> None:
        if self.swell is not None and not 1 <= self.swell <= _MAX_SWELL:
            raise InputError(
                f"the swell factor is {self.swell:g}, but loose volume over bank volume lies from "
                f"1 to {_MAX_SWELL:g}; for rock that grows by a quarter, give 1.25 or 25%"
            )
        low, high = _DENSITY_LIMITS_T_M3
        if self.density_t_m3 is not None and not low <= self.density_t_m3 <= high:
            raise InputError(
                f"the density is {self.density_t_m3:g}; give it in t/m³, from {low:g} to {high:g}"
            )

    def density_in(self, state: State) -> float | None:
        """Return the density in t/m³ of the rock in a state."""
        return _times(self.density_t_m3, self._size(self.density_of) / self._size(state))

    def assumptions(self) -> dict[str, float | None]:
        """List what has been given of the rock, as a report's keys."""
        listed: dict[str, float | None] = {}
        if self.swell is not None:
            listed["swell_factor"] = self.swell
        if self.density_t_m3 is not None:
            listed["bank_density_t_m3"] = self.density_in("bank")
            listed["loose_density_t_m3"] = self.density_in("loose")
        return listed

    def quantities(
        self, volume_m3: float | None, sigma_m3: float | None, measured_as: State, prefix: str = ""
    ) -> dict[str, float | None]:
        """Convert a volume to whatever the swell and the density allow, as a report's keys.

        The sigma of the mass is the volume's alone: the swell and the density are taken as exact.
        """
        found = {}
        if self.swell is not None:
            found["bank_m3"] = _times(volume_m3, 1 / self._size(measured_as))
            found["loose_m3"] = _times(volume_m3, self.swell / self._size(measured_as))
        if density_t_m3 := self.density_in(measured_as):
            found["mass_t"] = _times(volume_m3, density_t_m3)
            found["mass_sigma_t"] = _times(sigma_m3, density_t_m3)
        return {prefix + key: value for key, value in found.items()}

    def _size(self, state: State) -> float:
        """Return the volume in a state of a bank cubic metre."""
        return self.swell if self.swell and state == "loose" else 1.0


def parse_swell(text: str) -> float:
    """Read a swell factor, "1.25", or the percentage by which the volume grows, "25%"."""
    try:
        number = float(text.strip().removesuffix("%"))
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise InputError(f"'{text}' is no swell; give a factor such as 1.25, or 25%")
    return 1 + number / 100 if "%" in text else number


def _times(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor
