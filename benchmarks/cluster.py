"""Many workers and evaluations of uneven length, on a simulated clock.

An evaluation lasts a log-normal time with σ = 1, whatever the point, and the search itself takes
none. Times are in units of the mean length. A score is the chance that a run of ours ends lower
than a run of the peer, as in `benchmarks.duel`: 0.5 is level.
"""

import argparse
import heapq
import math
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy import optimize

from benchmarks.cache import entry, our_identity, remembered
from benchmarks.case import Array, Case
from benchmarks.chances import chance
from benchmarks.counting import Finished, Record
from benchmarks.duel import RIVALS
from benchmarks.finals import Finals, by_problem, our_finals, peer_finals
from benchmarks.ours import Ours
from benchmarks.peers import CUBE, QUIET_CMA, _on_cube, _value_only
from benchmarks.running import parallel_map
from benchmarks.suites import load_applied
from benchmarks.tables import markdown
from ot_anneal import OTAnnealer
from ot_anneal._evaluation.functions import Functions, Kind, Sink
from ot_anneal._search.run import Run
from ot_anneal._search.settings import Settings
from ot_anneal._space.space import Space
from ot_anneal.problems import Problem

SIGMA = 1.0


class Clock:
    """Simulated workers. A job goes to the first that is free, and `Finished` ends the time."""

    def __init__(self, workers: int, seed: int, limit: float = math.inf) -> None:
        self.workers, self.limit, self.now, self.work = workers, limit, 0.0, 0.0
        self._rng = np.random.default_rng([seed, workers])
        self._free_at = [0.0] * workers
        self._ends: list[tuple[float, int, Any]] = []

    def __len__(self) -> int:
        return len(self._ends)

    def start(self, ticket: int, job: Any) -> None:
        length = self._rng.lognormal(-(SIGMA**2) / 2, SIGMA)
        end = max(self.now, self._free_at[0]) + length
        heapq.heapreplace(self._free_at, end)
        heapq.heappush(self._ends, (end, ticket, job))
        self.work += length

    def wait(self) -> tuple[int, Any]:
        """Move on to the end of the next job, and return it. Only then is it evaluated."""
        self.now, ticket, job = heapq.heappop(self._ends)
        if self.now > self.limit:
            raise Finished
        return ticket, job

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        for ticket, item in enumerate(items):
            self.start(ticket, item)
        values = {}
        while self:
            ticket, item = self.wait()
            values[ticket] = function(item)
        return [values[ticket] for ticket in sorted(values)]

    def busy_share(self) -> float:
        """From the first start to the last end, so the idle tail of a run counts."""
        return self.work / (self.workers * self.now)


class _Workers:
    """Evaluates for the engine on a clock, singly or by the batch."""

    def __init__(self, functions: Functions, clock: Clock) -> None:
        self.functions, self.clock = functions, clock

    @property
    def outstanding(self) -> int:
        return len(self.clock) if self.clock.now <= self.clock.limit else 0

    def send(self, ticket: int, kind: Kind, point: Array) -> None:
        self.clock.start(ticket, (kind, point))

    def receive(self, sink: Sink) -> None:
        ticket, (kind, point) = self.clock.wait()
        sink(ticket, self.functions.answers(kind, point[None])[0])

    def finish(self, cancel: bool) -> None:
        pass

    def read(self, kind: Kind, points: Array, sink: Sink, deadline: float) -> None:
        for ticket, point in enumerate(points):
            self.send(ticket, kind, point)
        while self.clock:
            self.receive(sink)


class OnWorkers(Ours):
    """``solver(problem, budget, seed)``: `OTAnnealer` on simulated workers, one pending on each."""

    def __init__(self, workers: int, **settings: Any) -> None:
        super().__init__(**{"max_pending": workers, **settings})
        self.workers = workers

    def __repr__(self) -> str:
        return f"OnWorkers({self.workers}, {self.settings})"

    def __call__(
        self, problem: Problem, budget: int | None, seed: int, clock: Clock | None = None
    ) -> Any:
        clock = Clock(self.workers, seed) if clock is None else clock
        space = Space(None, problem.bounds)
        functions = Functions(problem.fun, problem.jac, (), False, None)
        annealer = OTAnnealer(random_state=seed, max_evals=budget, **self.settings)
        run = Run(functions, space, Settings.of(annealer, space))
        run.execute(_Workers(functions, clock))
        return run.result()


def _ours(problem: Problem, clock: Clock, seed: int) -> None:
    """Told the evaluations that the time leaves room for, as `max_time` would work them out."""
    OnWorkers(clock.workers)(problem, int(clock.workers * clock.limit), seed, clock)


def _differential_evolution(problem: Problem, clock: Clock, seed: int) -> None:
    """SciPy's defaults for several workers. Its polish would use one, and is left out."""
    optimize.differential_evolution(
        _value_only(problem),
        problem.bounds,
        workers=clock.map,
        updating="deferred",
        polish=False,
        rng=seed,
    )


def _cma(problem: Problem, clock: Clock, seed: int) -> None:
    """One member of the population for each worker."""
    import cma

    fun = _on_cube(problem)
    start = np.random.default_rng(seed).uniform(-0.8 * CUBE, 0.8 * CUBE, len(problem.bounds))
    options = {"bounds": [-CUBE, CUBE], "popsize": clock.workers, "seed": seed, **QUIET_CMA}
    strategy = cma.CMAEvolutionStrategy(start, 0.4 * CUBE, options)
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, clock.map(fun, points))


def _tpe(problem: Problem, clock: Clock, seed: int) -> None:
    """Asynchronous, with the options that Optuna recommends for parallel studies."""
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    sampler = optuna.samplers.TPESampler(seed=seed, multivariate=True, constant_liar=True)
    study, fun = optuna.create_study(sampler=sampler), _value_only(problem)
    box = {
        str(i): optuna.distributions.FloatDistribution(low, high)
        for i, (low, high) in enumerate(problem.bounds)
    }
    while True:
        while len(clock) < clock.workers:
            trial = study.ask(box)
            clock.start(trial.number, trial)
        _, trial = clock.wait()
        study.tell(trial, fun(np.array([trial.params[name] for name in box])))


TimedSolver = Callable[[Problem, Clock, int], None]
TIMED_PEERS: dict[str, tuple[TimedSolver, str]] = {
    "differential_evolution": (_differential_evolution, "scipy"),
    "cma": (_cma, "cma"),
    "tpe": (_tpe, "optuna"),
}


def _lowest_in_time(name: str, workers: int, limit: float, case: Case) -> float:
    if name in TIMED_PEERS:
        solver, package = TIMED_PEERS[name]
        identity = f"{package} {version(package)}"
    else:
        solver, identity = _ours, our_identity(OnWorkers(workers))

    def compute() -> float:
        record, clock = Record(case, math.inf), Clock(workers, case.seed, limit)
        seeds = np.random.default_rng(case.seed)
        with suppress(Finished), warnings.catch_warnings(action="ignore"):
            while True:
                solver(record.problem, clock, int(seeds.integers(1, 2**31)))
        return record.lowest

    return remembered(entry(case, name, identity, ("timed", workers, limit, SIGMA)), compute)


def busy(options: argparse.Namespace) -> str:
    """The share of the workers' time that is spent evaluating, on Rastrigin's function."""
    problem, rows = Problem(_rastrigin, bounds=[(-4, 5)] * 10), []
    for workers in options.workers or (16, 64, 256):
        row = [str(workers)]
        for settings in ({}, {"max_pending": None}):
            clocks = [Clock(workers, seed) for seed in range(options.seeds or 3)]
            for seed, clock in enumerate(clocks):
                OnWorkers(workers, **settings)(problem, options.each * workers, seed, clock)
            row.append(f"{np.mean([clock.busy_share() for clock in clocks]):.1%}")
        rows.append(row)
    return markdown(["workers", "with max_pending", "in batches"], rows)


def _rastrigin(x: Array) -> float:
    return float(np.sum(x**2 + 10 * (1 - np.cos(2 * np.pi * x))))


def evaluations(options: argparse.Namespace) -> str:
    """Ours with evaluations pending, against serial peers with as many evaluations."""
    seeds, rows = range(options.seeds or 5), []
    theirs = [peer_finals("applied", peer, options.budget, seeds, options.jobs) for peer in RIVALS]
    for workers in options.workers or (16,):
        ours = our_finals("applied", OnWorkers(workers), options.budget, seeds, options.jobs)
        rows.append([str(workers), *(_score(ours, peer) for peer in theirs)])
    return markdown(["pending", *RIVALS], rows)


def wall_time(options: argparse.Namespace) -> str:
    """Ours against parallel peers, on as many workers for as long."""

    def lowest(name: str, workers: int, limit: float, seeds: int) -> Finals:
        cases = load_applied("applied", range(seeds))
        task = partial(_lowest_in_time, name, workers, limit)
        return by_problem(cases, parallel_map(task, cases, options.jobs))

    rows, seeds = [], options.seeds or 5
    for workers in options.workers or (16, 64):
        for limit in options.times or (options.most_trials / workers, 100):
            ours, row = lowest("ours", workers, limit, seeds), [str(workers), f"{limit:g}"]
            for peer in TIMED_PEERS:
                # TPE's own work grows with the square of the trials, and soon takes minutes.
                if peer == "tpe" and workers * limit > options.most_trials:
                    row.append("-")
                    continue
                runs = min(seeds, 2) if peer == "tpe" else seeds
                row.append(_score(ours, lowest(peer, workers, limit, runs)))
            rows.append(row)
    return markdown(["workers", "time", *TIMED_PEERS], rows)


def known(options: argparse.Namespace) -> str:
    """Runs of 100 evaluations with 300 known points near the minimum, and without."""
    rows, seeds = [], range(options.seeds or 10)
    for name, fun in {"Rastrigin": _rastrigin, "Rosenbrock": optimize.rosen}.items():
        for d in (4, 10):
            wins = gains = 0
            for seed in seeds:
                centre = np.full(d, float(fun is optimize.rosen))
                points = np.random.default_rng(seed).normal(centre, 0.3, (300, d))
                values = [fun(x) for x in points]
                minimize = OTAnnealer(max_evals=100, random_state=seed).minimize
                helped = minimize(fun, bounds=[(-4, 5)] * d, known=(points, values)).fun
                wins += helped < minimize(fun, bounds=[(-4, 5)] * d).fun
                gains += helped < min(values)
            rows.append([name, str(d), f"{wins}/{len(seeds)}", f"{gains}/{len(seeds)}"])
    return markdown(["function", "d", "beats the run without", "beats the known points"], rows)


def _score(ours: Finals, theirs: Finals) -> str:
    return "{:.3f} ± {:.3f}".format(*chance(ours, theirs))


def main() -> None:
    studies = {"busy": busy, "evaluations": evaluations, "wall-time": wall_time, "known": known}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cluster", description=__doc__)
    parser.add_argument("study", choices=studies)
    parser.add_argument("--workers", type=int, nargs="+")
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--each", type=int, default=200, help="busy: evaluations for each worker")
    parser.add_argument("--budget", type=int, default=1000, help="evaluations: per variable")
    parser.add_argument("--times", type=float, nargs="+", help="wall-time: in mean lengths")
    parser.add_argument("--most-trials", type=int, default=384, help="wall-time: TPE's limit")
    parser.add_argument("--jobs", type=int, default=1, help="worker processes")
    options = parser.parse_args()
    print(studies[options.study](options))


if __name__ == "__main__":
    main()
