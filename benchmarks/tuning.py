"""Few evaluations: each way in against Optuna's samplers and COBYQA.

A cell is the chance that our run ends lower. The suites are YAHPO Gym's models of real tuning runs
(Pfisterer et al., 2022), BBOB functions, whose minima lie inside the box, and problems whose
constraints come with the value. GPSampler needs PyTorch, and takes a minute for each study.
"""

import json
import math
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import cache, partial
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import optuna
from scipy.optimize import NonlinearConstraint, minimize
from scipy.stats import loguniform, uniform
from sklearn.dummy import DummyRegressor

from benchmarks import command_line
from benchmarks.ours import source_digest
from benchmarks.runner import Array, Finished, parallel_map, stored
from benchmarks.scoring import chance, markdown
from benchmarks.suites import constrained, load
from ot_anneal import OTAnnealer, OTAnnealSearchCV
from ot_anneal.optuna import OTAnnealSampler

Params = dict[str, Any]
# Tasks with an even code are held out, so add none here.
YAHPO_TASKS = {
    "tune": {"lcbench": (1, 5, 9, 15, 21, 31), "rbv2_xgboost": (1, 5, 19, 25, 45, 61)},
    "report": {"lcbench": (3, 11, 19, 27), "rbv2_xgboost": (11, 13, 37, 39)},
}
NETWORK = "batch_size learning_rate momentum weight_decay num_layers max_units max_dropout"
BOOSTING = (
    "nrounds eta gamma lambda alpha subsample max_depth min_child_weight colsample_bytree "
    "colsample_bylevel rate_drop skip_drop"
)
BOOSTERS, IMPUTERS = ["dart", "gblinear", "gbtree"], ["hist", "mean", "median"]
CONSTRAINED = {
    "tune": ("g06", "g07", "g10", "spring"),
    "report": ("g01", "g04", "g08", "g09", "pressure vessel", "welded beam"),
}


class Span(NamedTuple):
    low: float
    high: float
    log: bool = False
    whole: bool = False


class Task(NamedTuple):
    """`fun` returns the value and `n_constraints` numbers, which must not be above zero."""

    space: dict[str, Span | list[str]]
    fun: Callable[[Params], tuple[float, list[float]]]
    n_constraints: int = 0

    @property
    def bounds(self) -> dict[str, Any]:
        def values(span: Any) -> Any:
            if isinstance(span, list):
                return span
            if span.log:
                return loguniform(span.low, span.high)
            return range(span.low, span.high + 1) if span.whole else span[:2]

        return {name: values(span) for name, span in self.space.items()}

    def suggest(self, trial: optuna.Trial) -> Params:
        def value(name: str, span: Any) -> Any:
            if isinstance(span, list):
                return trial.suggest_categorical(name, span)
            suggest = trial.suggest_int if span.whole else trial.suggest_float
            return suggest(name, span.low, span.high, log=span.log)

        return {name: value(name, span) for name, span in self.space.items()}


@cache
def yahpo(folder: Path, code: int) -> Task:
    """All parameters are always asked for, which suits GPSampler best."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = 1, 3
    model = onnxruntime.InferenceSession(folder / "model.onnx", options)
    listed = json.loads((folder / "config_space.json").read_text())["hyperparameters"]
    spans = {
        p["name"]: Span(p["lower"], p["upper"], p["log"], p["type"] == "uniform_int")
        for p in listed
        if "lower" in p
    }

    def predict(labels: list[int], numbers: list[float]) -> list[float]:
        inputs = {"x_cat": np.int32([[code, *labels]]), "x_cont": np.float32([numbers])}
        return model.run(None, inputs)[0][0].tolist()

    def numbers(params: Params, names: str) -> list[float]:
        return [round(params[k]) if spans[k].whole else params[k] for k in names.split()]

    def network(params: Params) -> tuple[float, list[float]]:
        return 1 - predict([], [52, *numbers(params, NETWORK)])[1] / 100, []

    def boosting(params: Params) -> tuple[float, list[float]]:
        unused = {"dart": [], "gbtree": [10, 11], "gblinear": [1, 2, *range(6, 12)]}
        row = np.array([*numbers(params, BOOSTING), 1, 1])
        row[unused[params["booster"]]] = 0
        labels = [BOOSTERS.index(params["booster"]) + 1, IMPUTERS.index(params["impute"]) + 1]
        return 1 - predict(labels, row)[0], []

    if folder.name == "lcbench":
        return Task({name: spans[name] for name in NETWORK.split()}, network)
    labels = {"booster": BOOSTERS, "impute": IMPUTERS}
    return Task(labels | {name: spans[name] for name in BOOSTING.split()}, boosting)


def of_vectors(problem: Any) -> Task:
    """Name the variables of a plain or a constrained problem."""
    ineq = getattr(problem, "ineq", lambda x: [])
    whole = getattr(problem, "integrality", None) or [False] * len(problem.bounds)
    space = {f"x{i:02}": Span(*ends, whole=whole[i]) for i, ends in enumerate(problem.bounds)}

    def fun(params: Params) -> tuple[float, list[float]]:
        x = np.array([params[name] for name in space], dtype=float)
        return float(problem.fun(x := np.where(whole, x.round(), x))), list(map(float, ineq(x)))

    return Task(space, fun, len(ineq(np.mean(problem.bounds, axis=1))))


def by_study(sampler: Any, width: int, task: Task, budget: int, seed: int) -> None:
    study = optuna.create_study(sampler=sampler(seed=seed))
    for done in range(0, budget, width):
        trials = [study.ask() for _ in range(min(width, budget - done))]
        answers = [task.fun(task.suggest(trial)) for trial in trials]
        for trial, (value, limits) in zip(trials, answers, strict=True):
            for k, limit in enumerate(limits):
                trial.set_constraint(str(k), limit)
            study.tell(trial, value)


def by_minimize(task: Task, budget: int, seed: int) -> None:
    fun = task.fun if task.n_constraints else lambda params: task.fun(params)[0]
    annealer = OTAnnealer(max_evals=budget, random_state=seed)
    annealer.minimize(fun, bounds=task.bounds, n_constraints=task.n_constraints)


def by_session(task: Task, budget: int, seed: int) -> None:
    annealer = OTAnnealer(max_evals=budget, max_pending=8, random_state=seed)
    with annealer.ask_tell(bounds=task.bounds, n_constraints=task.n_constraints) as session:
        while not session.done:
            values, limits = zip(*map(task.fun, points := session.ask()), strict=True)
            session.tell(points, values, constraints=limits if task.n_constraints else None)


class Settings(DummyRegressor):
    """An estimator that only holds whatever parameters it is given."""

    def set_params(self, **params: Any) -> "Settings":
        self.given = params
        return self


def by_search_cv(task: Task, budget: int, seed: int) -> None:
    space = {
        name: uniform(given[0], given[1] - given[0]) if isinstance(given, tuple) else given
        for name, given in task.bounds.items()
    }
    settings = {"n_iter": budget, "cv": [([0], [1])], "refit": False, "random_state": seed}
    search = OTAnnealSearchCV(
        Settings(), space, scoring=lambda model, *_: -task.fun(model.given)[0], **settings
    )
    search.fit(np.zeros((2, 1)), np.zeros(2))


def by_cobyqa(task: Task, budget: int, seed: int) -> None:
    """From random starts until the budget is spent. A point is paid for once."""
    low, high = np.array([span[:2] for span in task.space.values()], dtype=float).T
    rng = np.random.default_rng(seed)

    @cache
    def both(*unit: float) -> tuple[float, list[float]]:
        return task.fun(dict(zip(task.space, low + (high - low) * unit, strict=True)))

    # It ends within its tolerance of a constraint, on either side, so it is told to stay inside.
    limits = NonlinearConstraint(lambda x: both(*x)[1], -np.inf, -1e-6)
    while True:
        minimize(
            lambda x: both(*x)[0],
            rng.random(len(low)),
            method="COBYQA",
            bounds=[(0, 1)] * len(low),
            constraints=[limits] * bool(task.n_constraints),
            options={"initial_tr_radius": 0.25},
        )


WIDE = ", 8"
OURS = {
    "sampler": partial(by_study, OTAnnealSampler, 1),
    "minimize": by_minimize,
    "search CV": by_search_cv,
    "sampler, 8": partial(by_study, OTAnnealSampler, 8),
    "ask_tell, 8": by_session,
}
PEERS = {
    "TPE": partial(by_study, optuna.samplers.TPESampler, 1),
    "TPE, 8": partial(by_study, partial(optuna.samplers.TPESampler, constant_liar=True), 8),
    "GPSampler": partial(by_study, optuna.samplers.GPSampler, 1),
    "COBYQA": by_cobyqa,
}
PEER_SEEDS = {"TPE": 4, "TPE, 8": 4, "GPSampler": 1, "COBYQA": 3}
# The others do not plan by the budget, so the start of a long run is a short run.
PLANNERS = ("minimize", "search CV", "ask_tell, 8")


def record(way: str, task: Task, budget: int, seed: int) -> list[list[float]]:
    """Return the value of each evaluation, infinite if infeasible, and the time that it took."""
    values, clock = [], [time.process_time()]

    def watched(params: Params) -> tuple[float, list[float]]:
        if len(values) == budget:
            raise Finished
        value, limits = task.fun(params)
        values.append(value if max(limits, default=0) <= 0 else math.inf)
        clock.append(time.process_time())
        return value, limits

    with suppress(Finished), warnings.catch_warnings(action="ignore"):
        (OURS | PEERS)[way](task._replace(fun=watched), budget, seed)
    return [values, np.diff(clock).tolist()]


def identity(way: str) -> str:
    return f"tuning by {way}, " + (
        source_digest() if way in OURS else version("optuna") + version("scipy")
    )


def _run(job: tuple[str, str, Callable[[], Task], int, int]) -> list[list[float]]:
    way, name, build, budget, seed = job
    return stored(identity(way), (name, budget, seed), lambda: record(way, build(), budget, seed))


def _built(build: Callable[[], Any]) -> Task:
    return of_vectors(build())


def tasks(suite: str, split: str, folder: Path) -> dict[str, Callable[[], Task]]:
    if suite == "yahpo":
        listed = YAHPO_TASKS[split].items()
        return {f"{k} {c}": partial(yahpo, folder / k, c) for k, codes in listed for c in codes}
    if suite == "constrained":
        return {k: partial(of_vectors, constrained.PROBLEMS[k]) for k in CONSTRAINED[split]}
    cases = load("bbob10", split, only="f(0[368]|1[0357]|2[01])", instances=1)
    return {case.name: partial(_built, case.build) for case in cases}


def table(
    suite: Mapping[str, Callable[[], Task]],
    ways: Sequence[str],
    peers: Sequence[str],
    budgets: Sequence[int] = (30, 100),
    seeds: int = 3,
    jobs: int = 1,
) -> str:
    """A way with eight pending meets TPE with as many, and no serial peer."""
    optuna.logging.set_verbosity(optuna.logging.CRITICAL)

    @cache
    def runs(way: str, budget: int) -> list[list[list[float]]]:
        length = budget if way in PLANNERS else max(budgets)
        numbers = range(PEER_SEEDS.get(way, seeds))
        work = [(way, *task, length, seed) for task in suite.items() for seed in numbers]
        return parallel_map(_run, work, jobs)

    def lowest(way: str, budget: int) -> dict[str, Array]:
        ends = [min(values[:budget]) for values, _ in runs(way, budget)]
        return dict(zip(suite, np.reshape(ends, (len(suite), -1)), strict=True))

    def cell(way: str, peer: str, budget: int) -> object:
        peer += WIDE * way.endswith(WIDE)
        is_duel = way in OURS and peer in PEERS
        return chance(lowest(way, budget), lowest(peer, budget)) if is_duel else ""

    def milliseconds(way: str) -> str:
        last_quarter = [times[len(times) * 3 // 4 :] for _, times in runs(way, max(budgets))]
        return f"{1000 * np.mean(np.concatenate(last_quarter)):.1f}"

    columns = list(product(peers, budgets))
    rows = [[way, *(cell(way, *c) for c in columns), milliseconds(way)] for way in (*ways, *peers)]
    return markdown(["", *(f"{peer} at {budget}" for peer, budget in columns), "ms each"], rows)


def main() -> None:
    parser = command_line(__doc__, "split", "yahpo")
    parser.add_argument("suite", choices=("yahpo", "bbob", "constrained"))
    parser.add_argument("--ways", nargs="+", choices=OURS, default=["sampler", "minimize"])
    parser.add_argument("--peers", nargs="+", choices=PEERS, default=["TPE"])
    parser.add_argument("--budgets", type=int, nargs="+", default=[30, 100])
    parser.add_argument("--seeds", type=int, default=3, help="of our runs on each task")
    options = parser.parse_args()
    if options.suite == "yahpo" and options.yahpo is None:
        parser.error("the suite yahpo needs --yahpo, the folder of YAHPO Gym's models")
    suite = tasks(options.suite, options.split, options.yahpo)
    print(table(suite, options.ways, options.peers, options.budgets, options.seeds, options.jobs))
