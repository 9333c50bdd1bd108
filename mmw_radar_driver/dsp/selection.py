"""Which of a measurement's echoes the application wants."""

import math

import numpy as np

from mmw_radar_driver.dsp.echoes import Echoes
from mmw_radar_driver.dsp.settings import Processing


def select(echoes: Echoes, settings: Processing) -> Echoes:
    """Those inside the range window, and of them all, the strongest, the first or the last."""
    inside = (echoes.range_m >= settings.min_range_m) & (echoes.range_m <= settings.max_range_m)
    if np.count_nonzero(inside) < len(inside):
        echoes = echoes[inside]
    if settings.select == "all":
        return echoes
    merit = {"strongest": echoes.power_db, "first": -echoes.range_m, "last": echoes.range_m}
    order = np.lexsort((merit[settings.select], echoes.measurement))
    is_best = np.diff(echoes.measurement, append=math.inf) > 0
    return echoes[order[is_best]]
