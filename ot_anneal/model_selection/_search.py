"""The search class."""

import warnings
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.model_selection._search import BaseSearchCV

from ot_anneal import _checks
from ot_anneal._search import seeds
from ot_anneal.model_selection._candidates import Candidates
from ot_anneal.model_selection._trials import Fit, Trials, task


class OTAnnealSearchCV(BaseSearchCV):
    """Tune a model by cross-validation, choosing each candidate from the scores so far.

    It takes the place of `~sklearn.model_selection.RandomizedSearchCV` or
    `~sklearn.model_selection.GridSearchCV`, and has their attributes and methods. All candidates
    are scored on the same splits, and none is tried twice.

    Parameters
    ----------
    estimator : estimator
        The model to tune.
    param_distributions : dict or list of dicts
        Maps parameter names to lists or to distributions, such as those of `scipy.stats`. A list
        of numbers is ordered by size; any other list holds categories. Each candidate comes from
        one dict.
    param_grid : dict or list of dicts
        The name that ``GridSearchCV`` has for `param_distributions`. Give one of the two.
    n_iter : int, default=50
        The most candidates to try. A space with fewer is gone through once, and a `param_grid`
        with more gives a warning.
    batch_size : int, default=1
        The candidates that are chosen, and fitted, together. Raise it if `n_jobs` is well above
        the number of splits.
    scoring : str, callable, list, tuple or dict, optional
        One metric or several; by default the estimator's ``score``. Of several, the search follows
        the one that `refit` names, or else the first.
    n_jobs : int, optional
        How many fits of a batch run at once. It never changes the result.
    refit : bool, str or callable, default=True
        Fit the best candidate on all the data. A string names the metric that decides, and a
        callable picks an index from ``cv_results_``.
    cv : int, splitter or iterable of splits, optional
        Five folds by default, stratified for a classifier.
    verbose : int, default=0
        1 prints a line for each batch, 2 one for each fit, and 3 adds the scores.
    pre_dispatch : int or str, default="2*n_jobs"
        How many fits are queued ahead.
    random_state : None, int, numpy.random.Generator or numpy.random.RandomState
        An int makes the search repeatable. NumPy's global generator is never used.
    error_score : "raise" or float, default=nan
        The score recorded for a fit that fails. The search steers away from failures.
    return_train_score : bool, default=False
        Add the scores on the training folds to ``cv_results_``.

    Attributes
    ----------
    cv_results_ : dict of arrays
        One row for each candidate, in the order tried. For a grid that is searched whole, that is
        the order of ``GridSearchCV``.
    best_estimator_, best_params_, best_score_, best_index_
        The winner. These and the other attributes are as in scikit-learn's searches.

    Examples
    --------
    >>> from scipy.stats import loguniform
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.svm import SVC
    >>> from ot_anneal import OTAnnealSearchCV
    >>> space = {"C": loguniform(1e-3, 1e3), "kernel": ["linear", "rbf"]}
    >>> search = OTAnnealSearchCV(SVC(), space, n_iter=15, cv=3, random_state=0)
    >>> bool(search.fit(*load_iris(return_X_y=True)).best_score_ > 0.97)
    True
    """

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **BaseSearchCV._parameter_constraints,
        "param_distributions": [Mapping, list, tuple, None],
        "param_grid": [Mapping, list, tuple, None],
        "n_iter": [Integral],
        "batch_size": [Integral],
        "random_state": ["random_state", np.random.Generator],
    }

    def __init__(
        self,
        estimator: Any,
        param_distributions: Any = None,
        *,
        param_grid: Any = None,
        n_iter: int = 50,
        batch_size: int = 1,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[..., int] = True,
        cv: Any = None,
        verbose: int = 0,
        pre_dispatch: int | str = "2*n_jobs",
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        super().__init__(
            estimator,
            scoring=scoring,
            n_jobs=n_jobs,
            refit=refit,
            cv=cv,
            verbose=verbose,
            pre_dispatch=pre_dispatch,
            error_score=error_score,
            return_train_score=return_train_score,
        )
        self.param_distributions = param_distributions
        self.param_grid = param_grid
        self.n_iter = n_iter
        self.batch_size = batch_size
        self.random_state = random_state

    def _run_search(
        self, evaluate_candidates: Callable[..., Any], *, callback_ctx: Any = None
    ) -> None:
        spaces = [s for s in (self.param_distributions, self.param_grid) if s is not None]
        if len(spaces) != 1:
            raise ValueError("Give the search space as either param_distributions or param_grid.")
        _checks.count("n_iter", self.n_iter)
        _checks.count("batch_size", self.batch_size)
        rng = seeds.generator(self.random_state)
        candidates = Candidates(spaces[0])
        candidates.check_names(self.estimator)
        trials, grid = Trials(self, evaluate_candidates), candidates.whole_grid(self.n_iter)
        if grid is None and self.param_grid is not None and (size := candidates.grid_size()):
            warnings.warn(
                f"param_grid has {size} candidates, of which only n_iter={self.n_iter} are tried. "
                f"Set n_iter={size} to try all, as GridSearchCV does, or pass the grid as "
                "param_distributions to search a part of it without this warning.",
                stacklevel=4,
            )
        with task(self, callback_ctx, "search") as context:
            if grid is None:
                scores = partial(trials.scores, context=context)
                candidates.search(scores, self.n_iter, self.batch_size, rng)
            else:
                trials.scores(grid, context)
        table = super()._format_results(trials.candidates, trials.n_splits, trials.finished_fits())
        trials.results.clear()
        trials.results.update(table)

    def _format_results(
        self, candidate_params: Any, n_splits: int, out: list[Fit], more_results: Any = None
    ) -> dict[str, Any]:
        # Called after each batch. The table is built once, at the end, with the failed batches.
        return {"fits": out}
