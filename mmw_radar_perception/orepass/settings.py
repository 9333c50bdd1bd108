"""The settings of the ore pass, and of its link to the plant.

An ore pass is a shaft with the radar at its top. Ore is drawn out at its bottom, the draw point,
from which a level is measured up. A hang-up is ore that has arched across it, over a void. The
buffer is the ore stored in the pass, and the draw signal says whether ore is being drawn.
"""

from dataclasses import dataclass

from mmw_radar_core.settings import Settings, setting


@dataclass(frozen=True)
class OrePass(Settings):
    """The pass, measured along the beam from the radar at its top."""

    section = "orepass"
    depth_m: float = setting(120.0, "From the radar to the draw point", "m", above=0)
    diameters_m: tuple[float, ...] = setting(
        (5.0,), "Diameters at even steps from top to bottom; one for a plain shaft", "m", above=0
    )
    density_t_m3: float = setting(1.8, "Loose density of the ore", "t/m³", above=0, high=10)
    low_level_m: float = setting(15.0, "Under this level the buffer is low", "m", low=0)
    full_range_m: float = setting(8.0, "Nearer to the radar than this the pass is full", "m", low=0)
    hysteresis_m: float = setting(
        1.5, "How far the ore must move back to clear either of those alarms", "m", low=0
    )
    hold_s: float = setting(30.0, "With no echo this long, there is no level", "s", above=0)
    draw_t_h: float = setting(1500.0, "The greatest rate at which ore is drawn", "t/h", above=0)
    draw_timeout_s: float = setting(
        15.0, "A draw signal that is older than this counts as unknown", "s", above=0
    )
    max_void_m: float = setting(5.0, "A hang-up is raised before its void is this high", "m", low=3)
    publish_period_s: float = setting(0.2, "Least time between reports", "s", low=0, high=60)
    history: str = setting(
        "", "A .jsonl file that keeps the void and the alarms between runs", stored=True
    )

    def _check(self) -> None:
        self._check_order("low_level_m", "depth_m")
        self._check_order("full_range_m", "depth_m")


@dataclass(frozen=True)
class Modbus(Settings):
    """The ore pass's Modbus TCP server. Modbus has no authentication."""

    section = "modbus"
    enabled: bool = setting(False, "Run the server")
    host: str = setting("127.0.0.1", "The address to listen on")
    port: int = setting(5020, "The port; Modbus's own 502 needs privileges", low=1, high=65535)
    draw_coil: bool = setting(False, "Let the plant write the draw signal to coil 0")
