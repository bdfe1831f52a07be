"""Change one thing in the default engine, and measure what that does to the score.

Every variant runs on the same cases with the same seeds, so differences are paired.
"""

import argparse
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.cache import our_hits
from benchmarks.case import Array, Case
from benchmarks.chances import chance
from benchmarks.duel import RIVALS as PEERS
from benchmarks.finals import our_finals, peer_finals
from benchmarks.scoring import mean_and_margin, shares
from benchmarks.suites import SPLITS, first_instances, load
from benchmarks.suites.mixed import LARGE
from benchmarks.tables import markdown
from benchmarks.variants import Changed, Variant, Without
from ot_anneal._search.phases.anneal import Anneal
from ot_anneal._search.phases.collect import Collect
from ot_anneal._search.phases.explore import Explore
from ot_anneal._search.phases.hop import Hop
from ot_anneal._search.phases.probe import Probe
from ot_anneal._search.phases.sweep import Sweep
from ot_anneal.dynamics import AdaptiveDiffusion
from ot_anneal.dynamics._evolution import Evolution
from ot_anneal.schedules import Adaptive
from ot_anneal.velocity import NoControl, Resampling, Stage

# The runs on each applied problem for one `--seeds`, and those of each peer.
APPLIED_RUNS, PEER_RUNS = 8, 15
# Beyond this every variant has solved the clusters up to 26 atoms.
CLUSTER_BUDGET = 300


@dataclass
class MeanShift:
    """Translate the cloud onto its weighted mean, leaving its shape as it was."""

    def displacement(self, stage: Stage) -> Array:
        offsets = stage.x - stage.x[0]
        return np.broadcast_to(stage.weights @ offsets - offsets.mean(axis=0), offsets.shape)


RIVALS = {"Resampling": Resampling(), "mean shift": MeanShift()}
# A rival counts at its best setting.
RIVAL_SETTINGS = {
    "": {},
    ", ess=0.25": {"schedule": Adaptive(ess=0.25)},
    ", step=1": {"dynamics": AdaptiveDiffusion(step=1)},
}
VELOCITIES = {
    **{
        name + label: Variant({"velocity": velocity, **settings})
        for name, velocity in RIVALS.items()
        for label, settings in RIVAL_SETTINGS.items()
    },
    "NoControl": Variant({"velocity": NoControl()}),
    "polish=False": Variant({"polish": False}),
}
_SIZED = {"sized": True}
_RULES = {
    "the evolution": Without(Anneal, _SIZED),
    "its radius": Changed(Anneal, _SIZED, {"dynamics": Evolution(radius=0)}),
    "its interpolant": Changed(Anneal, _SIZED, {"dynamics": Evolution(candidates=1)}),
    "the probe": Without(Probe),
    "axis sweeps": Without(Sweep),
    "hops and new starts": Without(Hop),
    "collecting ties": Without(Collect),
    "exploring": Without(Explore),
}
MECHANISMS = {f"without {name}": Variant(rule=rule) for name, rule in _RULES.items()}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ablation", description=__doc__)
    parser.add_argument("study", choices=["velocities", "mechanisms"])
    parser.add_argument("--split", choices=SPLITS, default="report")
    parser.add_argument("--seeds", type=int, default=1, help="for each case")
    parser.add_argument("--variants", nargs="+", metavar="TEXT", help="part of their names")
    parser.add_argument("--groups", nargs="+", metavar="NAME", help="columns; default: all")
    parser.add_argument("--budget", type=int, default=300, help="evaluations for each variable")
    parser.add_argument("--no-polish", action="store_true", help="in the default and each variant")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    parser.add_argument("--nist", type=Path, metavar="DIR", help="the folder of NIST's .dat files")
    options = parser.parse_args()

    groups = {
        name: [replace(c, seed=c.seed + 10**6 * k) for k in range(options.seeds) for c in cases]
        for name, cases in _groups(options.split, options.nist).items()
        if name in (options.groups or [name])
    }

    applied = ["applied"] * ("applied" in (options.groups or ["applied"]))

    def scores(variant: Variant) -> list[Array]:
        if options.no_polish:
            variant = replace(variant, settings={**variant.settings, "polish": False})
        columns = [
            _scores(cases, variant, options.budget, options.jobs) for cases in groups.values()
        ]
        if applied:
            columns.insert(0, _chances(variant, options.budget, options.seeds, options.jobs))
        return columns

    default = scores(Variant())
    rows = [["runs", *(str(len(column)) for column in default)]]
    rows.append(["default", *(f"{column.mean():.3f}" for column in default)])
    for name, variant in (VELOCITIES if options.study == "velocities" else MECHANISMS).items():
        if any(part in name for part in options.variants or [""]):
            changes = (new - old for new, old in zip(scores(variant), default, strict=True))
            rows.append([name, *("{:+.3f} ± {:.3f}".format(*mean_and_margin(c)) for c in changes)])
            print(*rows[-1], sep=" | ", file=sys.stderr)
    print(markdown(["variant", *applied, *groups], rows))
    print("Changes from the default's score, with 95% confidence intervals.")


def _groups(split: str, nist_folder: Path | None) -> dict[str, list[Case]]:
    bbob = load("bbob10", split)
    mixed = [case for case in load("mixed", split) if case.dimension < LARGE]
    groups = {
        "f1-f14": [case for case in bbob if not case.multimodal],
        "f15-f24": [case for case in bbob if case.multimodal],
        "mixed": mixed,
        "clusters": first_instances(load("clusters", split, only="lj(13|19|26)"), 20),
        "cec": first_instances(load("cec", split), 1),
    }
    if nist_folder:
        groups["nist"] = first_instances(load("nist", split, nist_folder=nist_folder), 5)
    return groups


def _chances(variant: Variant, budget: int, seeds: int, jobs: int) -> Array:
    """Return each run's chance of ending lower than a run of one of the duel's peers."""
    theirs = [peer_finals("applied", peer, budget, range(PEER_RUNS), jobs) for peer in PEERS]
    ours = our_finals("applied", variant, budget, range(APPLIED_RUNS * seeds), jobs)
    runs = [{problem: np.array([value])} for problem, values in ours.items() for value in values]
    return np.array([np.mean([chance(run, peer)[0] for peer in theirs]) for run in runs])


def _scores(cases: Sequence[Case], variant: Variant, budget: int, jobs: int) -> Array:
    """Return each run's share of targets."""
    if not cases[0].confined:
        budget = CLUSTER_BUDGET
    hits = our_hits(cases, variant, jobs=jobs, budget=budget)
    return shares(cases, hits, [budget])[:, 0]


if __name__ == "__main__":
    main()
