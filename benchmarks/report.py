"""Measure the tables of docs/benchmarks.md, write them into it, and draw the README's picture.

The most important come first. Those asked for are emptied at the start and each is written as it
completes, so a run that is cut short leaves no figure of older code. Run again, it resumes.
"""

import re
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from benchmarks import (
    ablation,
    choices,
    command_line,
    constrained,
    drop_ins,
    fits,
    integers,
    many_minima,
    many_variables,
    no_budget,
    noise,
    overhead,
    restated,
    tuning,
    workers,
)
from benchmarks.duel import BUDGETS, Duel, duel
from benchmarks.ours import OURS, Ours, source_digest
from benchmarks.peers import PEERS, RIVALS
from benchmarks.race import BUDGETS as RACE_BUDGETS
from benchmarks.race import race
from benchmarks.runner import Run
from benchmarks.scoring import budget_labels, by_function, chance, markdown, share
from benchmarks.simulated import Pending
from benchmarks.suites import APPLIED_SUITES, TUNING_SUITES, load, load_applied

DOCS = Path(__file__).parents[1] / "docs"
NOT_MEASURED = "This table has not been measured for this version.\n"
FIRST_SEED = 1000  # Far from those used in tuning.
HELD_OUT = "applied-held-out"
SEEDS = {HELD_OUT: 10, "applied": 6, "applied-tune": 4, "applied-more": 2, "applied-large": 2}
STRONGEST = ("bipop_cma", *RIVALS)
# For each row: the suite, a pattern for its functions, the instances of each, and the peers.
RACES = {
    "BBOB, d = 5": ("bbob5", "", 2, STRONGEST),
    "BBOB, d = 10": ("bbob10", "", 2, STRONGEST),
    "BBOB, d = 20": ("bbob20", "", 1, STRONGEST),
    "mixed": ("mixed", r"-\d\d?d/", 2, STRONGEST),
    "CEC 2017": ("cec", "", 1, STRONGEST),
    "NIST": ("nist", "", 3, STRONGEST),
    "clusters": ("clusters", "lj(13|19|26)", 6, ("basinhopping",)),
}


@dataclass
class Report:
    """Each public method returns the table between the markers of that name."""

    nist: Path
    jobs: int = 1
    yahpo: Path | None = None

    @cached_property
    def duels(self) -> dict[str, dict[int, Duel]]:
        return {
            suite: {b: duel(load_applied(suite, _seeds(n)), b, jobs=self.jobs) for b in BUDGETS}
            for suite, n in SEEDS.items()
        }

    def duel(self) -> str:
        rows = [
            [f"`{suite}`" if peer == RIVALS[0] else "", PEERS[peer].label, *_chances(duels, peer)]
            for suite, duels in self.duels.items()
            for peer in RIVALS
        ]
        return markdown(["suite", "against", *budget_labels(BUDGETS)], rows)

    def losses(self) -> str:
        rows = []
        for suite, duels in self.duels.items():
            ours, theirs = duels[BUDGETS[-1]]
            for problem, runs in by_function(ours).items():
                worst, peer = min((chance(runs, theirs[peer]).value, peer) for peer in RIVALS)
                d = runs[0].case.dimension
                rows.append([f"`{problem}`", f"`{suite}`", d, PEERS[peer].label, f"{worst:.2f}"])
        rows.sort(key=lambda row: row[-1])
        return markdown(["problem", "suite", "d", "best peer", "our chance"], rows[:8])

    def restated(self) -> str:
        applied = load_applied("applied", _seeds(5))
        return restated.table(load("bbob10", instances=3), applied, jobs=self.jobs)

    def race(self) -> str:
        rows = []
        for label, (suite, only, instances, peers) in RACES.items():
            cases = load(suite, "report", only, instances, self.nist)
            ours, *theirs = (
                [share(runs, b).value for b, runs in race(cases, name, jobs=self.jobs).items()]
                for name in (OURS, *peers)
            )
            best = np.max(theirs, axis=0)
            cells = [_pair(mine, rival) for mine, rival in zip(ours, best, strict=True)]
            rows.append([label, len(cases), *cells, PEERS[peers[np.argmax(theirs, 0)[-1]]].label])
        return markdown(["suite", "runs", *budget_labels(RACE_BUDGETS), "best peer at last"], rows)

    def no_budget(self) -> str:
        cases = no_budget.select(no_budget.SUITES, self.nist)
        return no_budget.table(no_budget.unbudgeted(cases, jobs=self.jobs))

    def overhead(self) -> str:
        return overhead.comparison()

    def budgets(self) -> str:
        cases, budgets = load("bbob10", instances=2), (10, 20, 30, 50, 20_000)
        rows = [[OURS, *(share(runs) for runs in race(cases, OURS, budgets, self.jobs).values())]]
        for name in ("bobyqa", "bipop_cma"):
            runs = race(cases, name, budgets[:-1], self.jobs)
            rows.append([PEERS[name].label, *(share(runs[b], b) for b in runs), "not run"])
        return markdown(["solver", *budget_labels(budgets)], rows)

    def yahpo_gym(self) -> str:
        suite = tuning.tasks("yahpo", "report", self.yahpo)
        return tuning.table(suite, [*tuning.OURS], ["TPE", "GPSampler"], jobs=self.jobs)

    def many_variables(self) -> str:
        return many_variables.table(jobs=self.jobs)

    def fits(self) -> str:
        return fits.found_table(self.nist, self.jobs)

    def fit_cost(self) -> str:
        return fits.cost_table()

    def pending(self) -> str:
        cases = load_applied("applied", _seeds(3))
        duels = {budget: duel(cases, budget, Pending(16), jobs=self.jobs) for budget in BUDGETS}
        rows = [[PEERS[peer].label, *_chances(duels, peer)] for peer in RIVALS]
        return markdown(["against", *budget_labels(BUDGETS)], rows)

    def transport(self) -> str:
        return ablation.table(_seeds(5), jobs=self.jobs)

    def integers(self) -> str:
        return integers.table([integers.cases(d) for d in (5, 10)], jobs=self.jobs)

    def noise_few(self) -> str:
        return noise.few_evaluations(jobs=self.jobs)

    def constrained(self) -> str:
        suites = {name: constrained.SUITES[name] for name in ("CEC 2020", "steps and kinks")}
        return constrained.table(suites, _seeds(2), jobs=self.jobs)

    def switches(self) -> str:
        return choices.table("generators|assets", _seeds(2), choices.BUDGET, self.jobs)

    def measured(self) -> str:
        suite = tuning.tasks("constrained", "report", Path())
        return tuning.table(suite, ["minimize", "sampler"], ["TPE", "COBYQA"], jobs=self.jobs)

    def noise(self) -> str:
        return noise.table(load("bbob5", instances=1), jobs=self.jobs)

    def wall_time(self) -> str:
        return workers.wall_time(jobs=self.jobs)

    def drop_ins(self) -> str:
        cases = no_budget.select(["bbob5", "mixed"], None, each=1)
        return drop_ins.known_minima_table(cases, jobs=self.jobs)

    def tied(self) -> str:
        return many_minima.tied_table(jobs=self.jobs)

    def ranked(self) -> str:
        found = many_minima.shares("ranked", Ours(), 5, jobs=self.jobs)
        return markdown([*found], [[f"{np.mean(shares):.2f}" for shares in found.values()]])

    def niching(self) -> str:
        found = np.ravel([*many_minima.shares("niching", Ours(), 1, jobs=self.jobs).values()])
        groups = {"1–10": found[:10], "11–15": found[10:15], "16–20": found[15:], "all": found}
        row = ["share found", *(f"{group.mean():.2f}" for group in groups.values())]
        return markdown(["problems", *groups], [row])


TABLES = [name for name, member in vars(Report).items() if callable(member) and name[0] != "_"]


def write(page: Path, name: str, table: str) -> None:
    """Put `table` between the page's markers of this name, with a stamp of the code measured."""
    block = rf"<!-- {name}( \w+)? -->\n.*?<!-- end -->"
    new = f"<!-- {name} {source_digest()[:8]} -->\n\n{table}\n<!-- end -->"
    text, count = re.subn(block, lambda _: new, page.read_text(encoding="utf-8"), flags=re.S)
    if count != 1:
        raise ValueError(f"{page} needs one line <!-- {name} -->, followed by <!-- end -->.")
    page.write_text(text, encoding="utf-8")


def draw(duels: Mapping[str, Mapping[int, Duel]], path: Path) -> None:
    """Draw each chance as a bar from the level, so that a loss points down."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 3.4), layout="constrained")
    figure.suptitle(f"How often {OURS} ends lower than a peer with as many evaluations")
    left, right = figure.subplots(1, 2, sharey=True)
    panels = ((left, "not used in tuning", [HELD_OUT]), (right, "used in tuning", TUNING_SUITES))
    # From Okabe and Ito's palette, which colour-blind readers can tell apart.
    colours, places, least = ("#0072B2", "#E69F00", "#009E73"), np.arange(len(BUDGETS)), 0.5
    for axes, title, suites in panels:
        joined = {budget: _joined([duels[suite][budget] for suite in suites]) for budget in BUDGETS}
        for peer, colour, shift in zip(RIVALS, colours, (-0.28, 0, 0.28), strict=True):
            values = np.array([score.value for score in _chances(joined, peer)])
            label, least = f"against {PEERS[peer].label}", min(least, *values)
            bars = axes.bar(places + shift, values - 0.5, 0.26, 0.5, color=colour, label=label)
            axes.bar_label(bars, [f"{value:.0%}" for value in values], padding=2, fontsize=9)
        axes.axhline(0.5, color="black", linewidth=1)
        problems = sum(len(APPLIED_SUITES[suite]) for suite in suites)
        axes.set_title(f"{problems} applied problems {title}", fontsize=10)
        axes.set_xticks(places, [f"{budget:,}" for budget in BUDGETS])
        axes.set_xlabel("evaluations per variable")
        axes.spines[["top", "right"]].set_visible(False)
    left.set_yticks([0.25, 0.5, 0.75, 1], ["25%", "level: 50%", "75%", "100%"])
    left.set_ylim(least - 0.08, 1.03)
    legend = left.get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=110)


def _seeds(count: int) -> range:
    return range(FIRST_SEED, FIRST_SEED + count)


def _chances(duels: Mapping[int, Duel], peer: str) -> list:
    return [chance(ours, theirs[peer]) for ours, theirs in duels.values()]


def _joined(duels: Sequence[Duel]) -> Duel:
    ours: list[Run] = [each for runs, _ in duels for each in runs]
    return ours, {peer: [each for _, theirs in duels for each in theirs[peer]] for peer in RIVALS}


def _pair(ours: float, theirs: float) -> str:
    mark = "**" if round(theirs, 2) > round(ours, 2) else ""
    return f"{ours:.2f} / {mark}{theirs:.2f}{mark}"


def main() -> None:
    parser = command_line(__doc__, "nist", "yahpo")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES, help="default: all")
    parser.add_argument("--docs", type=Path, default=DOCS, help="the folder to write in")
    options = parser.parse_args()
    has_nist = options.nist and options.nist.is_dir()
    if {"race", "no_budget", "fits"} & {*options.tables} and not has_nist:
        parser.error("race, no_budget and fits need --nist, the folder of NIST's .dat files")
    if "yahpo_gym" in options.tables and not (options.yahpo and options.yahpo.is_dir()):
        parser.error("yahpo_gym needs --yahpo, the folder of YAHPO Gym's models")

    report, page = Report(options.nist, options.jobs, options.yahpo), options.docs / "benchmarks.md"
    for name in options.tables:
        write(page, name, NOT_MEASURED)
    for name in options.tables:
        began = time.monotonic()
        write(page, name, table := getattr(report, name)())
        if name == "duel":
            draw(report.duels, options.docs / "images" / "duel.png")
        print(f"{name}, in {time.monotonic() - began:.0f} s\n\n{table}", flush=True)
    stamps = re.findall(r"<!-- (\w+) (\w+) -->", page.read_text(encoding="utf-8"))
    if older := [name for name, stamp in stamps if not source_digest().startswith(stamp)]:
        print(f"Measured on other code: {', '.join(older)}.")
