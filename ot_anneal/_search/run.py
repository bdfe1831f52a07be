"""One run from end to end: its journal, its search, and its result on every exit."""

import copy
import math
import os
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, islice
from numbers import Integral
from typing import Any, cast

import numpy as np
from scipy.optimize import OptimizeResult

from ot_anneal._checks import Array
from ot_anneal._core.budget import Budget
from ot_anneal._core.gate import Gate
from ot_anneal._core.known import Known, answers_for
from ot_anneal._core.objective import Objective
from ot_anneal._core.status import Status, Stop
from ot_anneal._evaluation.failed import point_of
from ot_anneal._evaluation.functions import Evaluator, Functions, Kind
from ot_anneal._evaluation.journal import Diverged, Journal
from ot_anneal._evaluation.journal_file import JournalFile
from ot_anneal._evaluation.logfile import LogFile
from ot_anneal._evaluation.records import ADDED, KNOWN, Evaluation
from ot_anneal._evaluation.workers import in_this_thread, spread
from ot_anneal._search import seeds
from ot_anneal._search.bar import progress_bar
from ot_anneal._search.observer import Observer
from ot_anneal._search.recipe import default_search
from ot_anneal._search.result import build_result
from ot_anneal._search.search import Recipe, Search
from ot_anneal._search.settings import Settings
from ot_anneal._space.calls import by_name
from ot_anneal._space.space import Space

_DIVERGED = (
    "The replay of the journal diverged, as it does under another release, processor or settings, "
    "or after damage. Every recorded value was kept, and the search went on from the best of them."
)
_NEVER_CALLED = (
    "fun was never called, since no point was found at which the constraints with keep_feasible "
    "hold."
)
_SPENT = (Status.MAX_EVALS, Status.DEFAULT_CAP)


@dataclass
class Run:
    """A problem and a way to search it. Names end here: the search sees only numbers.

    Attributes
    ----------
    callback : callable, optional
        The user's, for each stage.
    recipe : callable
        Runs the search.
    watchers : sequence of callable
        Each gets the search whenever values have arrived, and may raise `Stop`.
    known : Known, optional
        Evaluations that the user has already.
    admits : callable, optional
        Says from a point, its `ineq` and its `eq` whether `fun` may be called there. By default
        the constraints with ``keep_feasible`` decide.
    search : Search or None
        The search that is under way, or has ended.
    """

    functions: Functions
    space: Space
    settings: Settings
    noisy: bool = False
    journal_path: str | os.PathLike[str] | None = None
    callback: Callable[..., Any] | None = None
    recipe: Recipe = default_search
    watchers: Sequence[Callable[[Search], None]] = ()
    known: Known | None = None
    admits: Callable[[Array, Array, Array], bool] | None = None

    def __post_init__(self) -> None:
        self.space.confine(self.functions.constraints)
        self.functions = by_name(self.functions, self.space)
        self._rng = seeds.generator(self.settings.random_state)
        self._file: JournalFile | None = None
        self.search: Search | None = None
        self.status = Status.INTERRUPTED

    def solve(self) -> OptimizeResult:
        """Search on the workers of the settings, and return the result."""
        settings = self.settings
        with spread(
            settings.workers,
            self.functions,
            asynchronous=settings.asynchronous,
            timeout=settings.eval_timeout,
            skips=settings.skips_errors,
        ) as evaluator:
            try:
                self.execute(evaluator)
            except Exception as error:
                if self.space.names and (x := point_of(error)) is not None:
                    error.add_note(f"That x stands for {self.space.names.params(np.array(x))}.")
                raise
        return self.result()

    def execute(self, evaluator: Evaluator) -> None:
        """Search until a stop rule is met. Whatever is raised, `result` has the best so far."""
        self._evaluator = evaluator
        if self.journal_path is None:
            self.status = self._search(None, warn=False)
            return
        with closing(LogFile(self.journal_path)) as log:
            self._file = file = self._open_journal(log)
            for record in self._new_records(KNOWN, self.known):
                file.append(record, to_replay=True)
            diverged = False
            while True:
                journal = Journal(file, evaluator)
                try:
                    self.status = self._search(journal, warn=diverged)
                    return
                except Diverged:
                    file.start_afresh()
                    diverged = True
                finally:
                    if self.search is not None and self.search.objective.failures.raised:
                        journal.forget_failures()

    def add(self, known: Known) -> None:
        """Take in evaluations while the search waits for values."""
        assert self.search is not None
        # One by one, as a replay will.
        for record in self._new_records(ADDED, known):
            _learn(self.search.objective, [record])
            if self._file is not None:
                self._file.append(record)

    def result(self, status: Status | None = None) -> OptimizeResult | None:
        """Return the result so far; None before the first value."""
        if self.search is None or self.search.archive.best_answer is None:
            return None
        result = build_result(self.search, self.status if status is None else status)
        if (gate := self.search.objective.gate) and gate.inside is None and not result.nfev:
            result.message += f" {_NEVER_CALLED}" * bool(gate.refusals)
        if self._file is not None and self._file.fresh_starts:
            result.message += f" {_DIVERGED}"
        return self._with_names(result)

    def _with_names(self, result: OptimizeResult) -> OptimizeResult:
        if names := self.space.names:
            result.params = names.params(result.x)
            if "xl" in result:
                result.paramsl = [names.params(x) for x in result.xl]
            for field in result.keys() & {"x", "xl", "population"}:
                result[field] = names.numbers(result[field])
        return result

    def _search(self, journal: Journal | None, warn: bool) -> Status:
        settings, rng = self.settings, self._rng
        # The search moves the space's window about, and a fresh start must not inherit that.
        space = copy.copy(self.space)
        objective = Objective(
            self.functions,
            space,
            journal or self._evaluator,
            Budget(settings.max_evals, settings.max_time, journal, settings.width),
            noisy=self.noisy,
            target=settings.target,
            asynchronous=settings.asynchronous,
            gate=self._gate(),
        )
        if journal is not None:
            rng = seeds.restored(journal.file.header["generator"], journal.file.fresh_starts)
        given: Any = self.callback
        callback = None if given is None else lambda result: given(self._with_names(result))
        observer = Observer(objective, callback, shows_local_search=settings.restarts)
        self.search = search = Search(objective, settings, observer, rng)
        if journal is None:
            _learn(objective, self._new_records(KNOWN, self.known))
        else:
            journal.learn = partial(_learn, objective)
            _inherit(objective, journal.file)
            _learn(objective, journal.opening_known())
        if warn:
            warnings.warn(_DIVERGED, RuntimeWarning, stacklevel=5)
        objective.watchers += [partial(watch, search) for watch in self.watchers]
        if settings.skips_errors or settings.eval_timeout < math.inf:
            objective.watchers.append(objective.failures.warn_if_suspicious)
        bar = progress_bar(observer, settings) if settings.verbose else nullcontext()
        with bar, np.errstate(all="ignore"):
            return _run_to_end(self.recipe, search, journal)

    def _gate(self) -> Gate | None:
        stated: Any = self.functions.constraints
        admits = self.admits or (stated.admits if stated and stated.keeps else None)
        if admits is None:
            return None
        evaluator = self._evaluator
        if self.settings.asynchronous:
            # The workers may all be busy for hours.
            evaluator = in_this_thread(self.functions, self.settings.skips_errors)
        return Gate(self.functions, self.space, evaluator, admits, partial(self._find, admits))

    def _find(self, admits: Callable[[Array, Array, Array], bool]) -> Array:
        """Search by the constraints alone for a point that is admitted; else return the nearest."""
        whole, found = self.functions, []

        def stop_if_admitted(point: Array, ineq: Array, eq: Array) -> bool:
            if admits(point, ineq, eq):
                found.append(self.space.free_part(point))
                raise Stop(Status.TARGET)
            return True

        # The limits on evaluations are those of `fun`, which this search never calls.
        settings = replace(self.settings, max_evals=math.inf, target=-math.inf, spend=False)
        settings = replace(settings, restarts=True, width=1, asynchronous=False, verbose=False)
        run = copy.copy(self)
        run.functions = Functions(_level, None, (), whole.vectorized, whole.constraints)
        run.settings, run.recipe, run.admits = settings, default_search, stop_if_admitted
        run.journal_path = run.callback = run.known = None
        run.noisy, run.watchers, run._rng = False, (), seeds.generator(0)
        run.execute(in_this_thread(run.functions, settings.skips_errors))
        return found[0] if found else cast(Search, run.search).archive.best_x

    def _new_records(self, call: str, known: Known | None) -> list[Evaluation]:
        """Return the known evaluations that the journal lacks, with their constraints."""
        if known is None:
            return []
        if self._file is not None:
            new = [not self._file.knows(x, value) for x, value, _ in zip(*known, strict=True)]
            known = Known(*(part[new] for part in known))
        answers = answers_for(known, self.functions, self._evaluator)
        return [Evaluation(call, known.points[i], answer) for i, answer in answers.items()]

    def _open_journal(self, log: LogFile) -> JournalFile:
        given = self.settings.random_state
        seed = str(int(given)) if isinstance(given, Integral) else None
        problem = self.space.stated | {
            "constrained": self.functions.constrained,
            "fun_returns_gradient": self.functions.jac is True,
        }
        if self.functions.n_constraints:
            problem["n_constraints"] = self.functions.n_constraints
        file = JournalFile(log, problem, {"seed": seed, "generator": seeds.state_of(self._rng)})
        file.params_at = self.space.names.plain if self.space.names else None
        return file


def _level(x: Array) -> Array:
    return np.zeros(x.shape[1:])


def _run_to_end(recipe: Recipe, search: Search, journal: Journal | None) -> Status:
    """Run the search, and then wait for what it has in flight, since that is paid for."""
    objective, drain = search.objective, search.objective.dispatcher.drain
    status = Status.FINISHED
    try:
        if search.archive.best_answer is not None:
            objective.stop_if_due()
        recipe(search)
    except Stop as stop:
        status = stop.status
    except Exception:
        with suppress(Exception, Stop):
            drain(cancel=True)
        raise
    try:
        if status != Status.CLOSED:
            drain(cancel=status not in _SPENT)
        if journal is not None and not journal.replaying:
            journal.pass_known()
        objective.failures.raise_if_broken(at_end=True)
        # A value that came last may have reached the target.
        if status in _SPENT:
            objective.stop_if_due()
    except Stop as stop:
        return status if stop.status == Status.MAX_TIME else stop.status
    return status


def _learn(objective: Objective, records: list[Evaluation]) -> None:
    """Take in evaluations of one kind that this search did not ask for."""
    if not records:
        return
    call, answers = records[0].call, [record.answer for record in records]
    if call in ("jac", "constraints"):
        answers = objective.failures.note(cast(Kind, call), answers)
    if call == "jac":
        objective.budget.njev += len(records)
    elif call != "constraints":
        points = objective.space.free_part(np.array([record.x for record in records]))
        with np.errstate(all="ignore"):
            objective.learn(points, answers, paid=call == "fun")


def _inherit(objective: Objective, file: JournalFile) -> None:
    """Take over what was recorded before a fresh start."""
    for _, group in groupby(file.earlier(), key=lambda record: record.call):
        while chunk := list(islice(group, 1000)):
            _learn(objective, chunk)
    if objective.budget.nfev:
        # The user's start is among those points, and the best of them is the better guess.
        objective.space.start, objective.archive.guess = None, objective.archive.best
        objective.space.follow(objective.archive.best_x)
