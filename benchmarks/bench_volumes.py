"""Cut and fill between 200 seeded pairs of surveys, against their true volumes."""

import warnings
from dataclasses import dataclass

import numpy as np
from measuring import data_folder, row, span, table

from mmw_radar_core.errors import InputWarning
from mmw_radar_perception.geometry.features import Features
from mmw_radar_perception.geometry.gridding import grid_features
from mmw_radar_perception.volumes.comparison import compare
from support.survey_pairs import CHANGES, GROUNDS, NOISES, Change, make_pair

PAIRS = 200
QUARRY_PAIRS = 20
WORST_LISTED = 5
ROUNDING_M3 = 1e-9  # stands in for a sigma of zero


@dataclass(frozen=True)
class Score:
    """One cut or one fill, beside its truth. `groups` names the rows of the table that it is in."""

    title: str
    groups: set[str]
    true_m3: float
    found_m3: float
    sigma_m3: float

    @property
    def sigmas(self):
        return abs(self.found_m3 - self.true_m3) / max(self.sigma_m3, ROUNDING_M3)


def main(seed):
    scores = [score for n in range(PAIRS) for score in score_pair(seed + n)]
    print_groups(scores)
    table("The worst", "True, m³", "Found, m³", "Sigmas")
    for score in sorted(scores, key=lambda score: -score.sigmas)[:WORST_LISTED]:
        found = f"{score.found_m3:.1f} ± {score.sigma_m3:.1f}"
        row(score.title, f"{score.true_m3:.1f}", found, f"{score.sigmas:.3g}")
    if data := data_folder():
        print_quarry(np.load(data / "quarry/samp53.npz")["ground"].astype(float), seed)


def print_quarry(points_m, seed):
    """Compare random halves of a real survey, of which the later gains a cone and an offset."""
    errors_m3, raw_errors_m3, sigmas = [], [], []
    for number in range(QUARRY_PAIRS):
        random = np.random.default_rng(seed + number)
        centre_m = points_m[:, :2].mean(axis=0) + random.uniform(-120, 120, 2)
        cone = Change("cone", centre_m, random.uniform(20, 50), random.uniform(2, 10))
        is_earlier = random.random(len(points_m)) < 0.5
        earlier_m, later_m = points_m[is_earlier], points_m[~is_earlier]
        later_m[:, 2] += cone.rise_m(*later_m[:, :2].T) + random.uniform(-0.1, 0.1)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            found = compare(*(grid_features(Features(m)) for m in (earlier_m, later_m))).volumes
        error_m3 = np.array([found.cut_m3, found.fill_m3 - cone.volume_m3])
        errors_m3.extend(error_m3)
        raw_errors_m3 += [found.raw_cut_m3, found.raw_fill_m3 - cone.volume_m3]
        sigmas.extend(np.abs(error_m3) / [found.cut_sigma_m3, found.fill_sigma_m3])
    table("Halves of the quarry", "Within 2 sigmas", "Worst, sigmas", "Error, m³", "Raw error, m³")
    within = f"{np.mean(np.less_equal(sigmas, 2)):.0%}"
    errors = (span(each, ",.0f") for each in (errors_m3, raw_errors_m3))
    row(f"{QUARRY_PAIRS} pairs", within, f"{max(sigmas):.1f}", *errors)


def score_pair(seed):
    """Compare one pair, and return the scores of its cut and its fill."""
    pair = make_pair(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        volumes = compare(pair.before, pair.after).volumes
    cells = "equal" if pair.before.cell_m == pair.after.cell_m else "different"
    conditions = [f"{pair.ground} ground", f"{pair.noise.kind} noise", f"{cells} cells"]
    conditions += ["gaps"] if pair.has_gaps else []
    for name, sign, true_m3, found_m3, sigma_m3 in (
        ("cut", -1, pair.cut_m3, volumes.cut_m3, volumes.cut_sigma_m3),
        ("fill", 1, pair.fill_m3, volumes.fill_m3, volumes.fill_sigma_m3),
    ):
        kinds = [change.kind for change in pair.changes if sign * change.height_m > 0]
        groups = {"all", "some change" if kinds else "no change", *kinds, *conditions}
        title = f"Seed {seed}, {name}: {', '.join(kinds + conditions)}"
        yield Score(title, groups, true_m3, found_m3, sigma_m3)


def print_groups(scores):
    """Print how well the sigmas cover the errors, and how large both are, in each group."""
    table(
        *("Cuts and fills with", "Count", "Within 2 sigmas", "Of those not zero", "Worst, sigmas"),
        *("Median error", "Median sigma", "Median sigma of a zero, m³"),
    )
    for group in (
        *("all", "some change", "no change", *CHANGES),
        *(f"{noise} noise" for noise in NOISES),
        *(f"{ground} ground" for ground in GROUNDS),
        *("equal cells", "different cells", "gaps"),
    ):
        chosen = [score for score in scores if group in score.groups]
        changed = [score for score in chosen if score.true_m3]
        row(
            group.capitalize(),
            len(chosen),
            summary(np.mean, [score.sigmas <= 2 for score in chosen], ".1%"),
            summary(np.mean, [score.sigmas <= 2 for score in changed], ".1%"),
            summary(max, [score.sigmas for score in chosen], ".3g"),
            summary(np.median, [abs(each.found_m3 / each.true_m3 - 1) for each in changed], ".1%"),
            summary(np.median, [score.sigma_m3 / score.true_m3 for score in changed], ".1%"),
            summary(np.median, [score.sigma_m3 for score in chosen if not score.true_m3], ".1f"),
        )


def summary(statistic, values, style):
    """Format a statistic of some values, or nothing if there are none."""
    return format(statistic(values), style) if values else ""
