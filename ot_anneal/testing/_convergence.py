"""Whether an annealer reaches a known minimum."""

from hypothesis import strategies as st
from sklearn.base import clone

from ot_anneal import _checks
from ot_anneal.annealer import OTAnnealer
from ot_anneal.problems import Problem
from ot_anneal.testing._harness import for_all, require


def assert_converges(
    annealer: OTAnnealer,
    problems: Problem | st.SearchStrategy[Problem],
    *,
    tol: float = 1e-6,
    max_examples: int = 20,
) -> None:
    """Assert that an annealer reaches the known minimum of a problem, or of drawn ones.

    Parameters
    ----------
    annealer : OTAnnealer
        It is cloned, and seeded with 0 if it has no `random_state`.
    problems : Problem or Hypothesis strategy
        Such as ``quadratics()``. Each must state its `minimum`.
    tol : float, default=1e-6
        How far above the minimum the result may be.
    max_examples : int, default=20
        The number of problems to draw from a strategy.

    Examples
    --------
    >>> from ot_anneal import OTAnnealer
    >>> from ot_anneal.testing import quadratics
    >>> assert_converges(OTAnnealer(), quadratics(max_dim=2), max_examples=3)
    """
    _checks.strategy("annealer", annealer, "minimize", "OTAnnealer(velocity=...)")
    tol = _checks.positive("tol", tol)

    def reaches_the_minimum(problem: Problem) -> None:
        if problem.minimum is None:
            raise ValueError("assert_converges needs the lowest value: Problem(..., minimum=...).")
        model = clone(annealer)
        if model.random_state is None:
            model.set_params(random_state=0)
        result = model.minimize(problem.fun, problem.x0, bounds=problem.bounds, jac=problem.jac)
        require(
            result.fun <= problem.minimum + tol,
            f"The search ended {result.fun - problem.minimum:.3g} above the minimum (tol={tol:g}), "
            f"at {result.x} after {result.nfev} evaluations. {result.message}",
        )

    if isinstance(problems, Problem):
        reaches_the_minimum(problems)
    elif isinstance(problems, st.SearchStrategy):
        for_all(problems, reaches_the_minimum, max_examples)
    else:
        raise TypeError(
            f"problems must be a Problem or a strategy such as quadratics(), got {problems!r}."
        )
