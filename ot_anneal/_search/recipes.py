"""What the default search does, in what order and on what share of the budget."""

import math
from collections.abc import Callable

from ot_anneal._search.allowance import Allowance
from ot_anneal._search.compose import (
    About,
    AtMost,
    Capped,
    Filled,
    Planned,
    Repeat,
    Sequence,
    Share,
    When,
)
from ot_anneal._search.cooling import is_adaptive
from ot_anneal._search.phases.agree import StopIfAgreed
from ot_anneal._search.phases.anneal import Anneal, FirstStages
from ot_anneal._search.phases.collect import Collect
from ot_anneal._search.phases.descend import Conclude, DescendFromBest, DescendFromGuess, Polish
from ot_anneal._search.phases.evaluate import EvaluatePinned
from ot_anneal._search.phases.explore import Explore, ExploreAhead
from ot_anneal._search.phases.hop import Hop
from ot_anneal._search.phases.probe import Probe
from ot_anneal._search.phases.race import Measure, Race
from ot_anneal._search.phases.screen import Screen
from ot_anneal._search.phases.sweep import Sweep
from ot_anneal._search.search import Phase, Search
from ot_anneal._search.settings import Settings
from ot_anneal._search.traits import Traits

# A run with no limit has a cap of this many evaluations for each variable, or each particle.
CAP_PER_VARIABLE, CAP_PER_PARTICLE = 2500, 200
# The longest first round, for each variable: where restarts may agree, and where a limit is spent.
FIRST_ROUND, LONGEST_ROUND = 600, 20_000
# How many of the lowest minima are polished at the end, when no budget sets the limit.
POLISHED = 10

# The shares below were chosen on the `tune` splits and on the suites `applied` and `applied-tune`.
# Each is a share of what is left, beyond so many evaluations for each variable.
# In order, they are for a landscape that is smooth, has wells, is bumpy, and is rugged.
FIRST_DESCENT = Allowance((1, 0), (0.5, 30), (0.3, 200), (0.15, 300))
FIRST_SWEEP = Allowance((0.15, 100), (0.1, 200), (0.15, 200), (0, 0), separable=(1, 0))
FIRST_HOPS = Allowance((0.45, 0), (0.4, 50), (0.1, 300), (0.1, 300), most=150)
FIRST_TIES = Allowance((0.5, 100), (0.5, 300), (0, 0), (0, 0), separable=(1, 0))
GAUSSIAN_RUNS = Allowance((0.8, 0), (0.5, 300), (0.85, 200), (0.5, 1000))
EVOLUTION = 0.9
# Evaluations of hopping for each variable, with a gradient and under constraints: the clouds make
# no use of the one, and are slow to follow the other. The last figure is for other problems.
HEAD_START, HOPS = (470, 250, 0), (1000, 80, 80)
# Where descents are cheap, or a sample of the box says little, new starts come first.
FIRST_STARTS = 30
# A surrogate picks points until this many are evaluated, in at most this many variables. Its
# first turn fades out as the budget grows to the last figure.
SCREENED, SCREENED_VARIABLES, UNSCREENED = 200, 30, 500


Recipe = Callable[[Traits, Settings], Phase]


def composed(build: Recipe) -> Callable[[Search], None]:
    return lambda search: build(Traits.of(search.objective), search.settings).run(search)


def choose_recipe(problem: Traits, settings: Settings) -> Phase:
    """Return the phases of a run."""
    if problem.d == 0:
        return EvaluatePinned()
    anneal = Anneal()
    if problem.noisy:
        search = _under_noise(anneal, settings)
    elif not settings.restarts:
        search = _single_run(anneal, settings)
    else:
        search = _with_restarts(anneal, problem, settings)
        if settings.width > 1 and (settings.polish or settings.asynchronous):
            search = Filled(search, lambda: Anneal(shown=False))
    cap = max(CAP_PER_VARIABLE * problem.d, CAP_PER_PARTICLE * (settings.n_particles or 0))
    # A fixed schedule is followed to its end once, whatever that costs.
    return Capped(cap, search, after_one_run=not is_adaptive(settings.schedule))


def _with_restarts(anneal: Anneal, problem: Traits, settings: Settings) -> Phase:
    """Look at the landscape and try the cheap local searches; then anneal, in rounds."""
    d, ours = problem.d, settings.leaves_method_open
    kind = 0 if problem.has_jac else 1 if problem.constrained else 2
    sweep, hop, explore = Sweep(), Hop(), Explore()
    # Scouts sample a box and go by values alone. With a gradient, hops are the cheaper search.
    explores = ours and settings.polish and problem.is_plain

    def local(*phases: Phase) -> Phase | None:
        return Sequence(*phases) if settings.polish else None

    agree = StopIfAgreed(local(Polish(POLISHED)))
    opening = Sequence(
        Probe() if ours and problem.is_plain else None,
        FirstStages(1 if problem.has_jac else _first_stages, anneal),
        local(
            DescendFromGuess(),
            About(FIRST_STARTS * d * (problem.has_jac or problem.vast), hop),
            AtMost(FIRST_DESCENT, DescendFromBest()),
            AtMost(FIRST_SWEEP, sweep),
            AtMost(FIRST_HOPS, Repeat(hop)),
            When(_is_worth_hopping, About(HEAD_START[kind] * d, Sequence(hop, agree))),
            AtMost(FIRST_TIES, Collect()),
        ),
    )
    after_each_run = Sequence(
        Conclude(settings.polish),
        local(sweep, Collect()),
        agree,
        local(About(HOPS[kind] * d, hop), DescendFromBest(), sweep),
        explore if explores else None,
    )
    each_round: Phase = Repeat(anneal, after_each_run)
    if ours:
        evolution = Share(EVOLUTION if settings.polish else 1, Anneal(sized=True))
        each_round = Sequence(
            AtMost(GAUSSIAN_RUNS, each_round),
            ExploreAhead(explore) if explores else None,
            evolution,
            after_each_run,
            each_round,
        )

    limited = settings.spend and min(settings.max_evals, settings.max_time) < math.inf
    longest = (LONGEST_ROUND if limited else FIRST_ROUND) * d if ours else math.inf
    # With a gradient, descents make better use of a small budget than any surrogate.
    screens = ours and problem.boxed and d <= SCREENED_VARIABLES and not problem.has_jac
    return Sequence(
        Planned(_on_a_small_budget(settings, local)) if screens else None,
        # The first cloud shows what a time limit will buy.
        FirstStages(0, anneal),
        Planned(opening),
        Repeat(Planned(each_round, local(Polish()), _for_polish, most=longest, growth=4)),
    )


def _on_a_small_budget(settings: Settings, local: Callable[..., Phase | None]) -> Phase:
    """Screen proposals with a surrogate, and descend early, as that is far more precise."""
    screen = Screen(width=settings.n_particles or 1)

    def is_small(search: Search) -> bool:
        # A cap that is not meant to be spent, such as a count of generations, says nothing of cost.
        # Under constraints the surrogate only ranks violations, and SLSQP soon does better.
        most = SCREENED if search.objective.constrained else UNSCREENED - 1
        small = settings.spend and (settings.n_particles or 8) < search.budget.left <= most
        return bool(search.budget.decide("small", small))

    def at_first(search: Search) -> float:
        left = search.budget.left
        fading = min(1, (UNSCREENED - left) / (UNSCREENED - SCREENED))
        return max(settings.n_particles or 8, 0.3 * min(left, SCREENED) * fading)

    def the_rest(search: Search) -> float:
        return min(search.budget.left, SCREENED - search.budget.used)

    phases = Sequence(
        AtMost(at_first, screen),
        local(DescendFromGuess(), DescendFromBest()),
        AtMost(lambda search: 0.6 * the_rest(search), screen),
        local(DescendFromBest()),
        AtMost(the_rest, screen),
        None if settings.polish else Conclude(False, POLISHED),
    )
    return When(is_small, phases)


def _single_run(anneal: Anneal, settings: Settings) -> Phase:
    """Anneal once, and refine the last cloud, even if a limit ends the run before its time."""
    if not settings.polish:
        return Sequence(anneal, Conclude(False, POLISHED))
    return _once(anneal, Sequence(Conclude(True, POLISHED), Polish(POLISHED)), _for_polish)


def _once(anneal: Anneal, closing: Phase, reserve: Callable[[Search, float], float]) -> Phase:
    the_rest = When(lambda _: not anneal.has_finished, Sequence(anneal, closing))
    return Sequence(FirstStages(0, anneal), Planned(anneal, closing, reserve), the_rest)


def _under_noise(anneal: Anneal, settings: Settings) -> Phase:
    """Anneal without descents, as differences mean nothing under noise, and race the leaders."""
    race = Race()
    if not settings.restarts:
        return _once(anneal, race, _for_race)
    closing = Sequence(race, Repeat(Measure()))
    return Sequence(
        FirstStages(0, anneal), Repeat(Planned(Repeat(anneal, race), closing, _for_race))
    )


def _first_stages(search: Search) -> float:
    """A descent by differences costs enough to be worth up to three stages for a better start."""
    most = 1 + 2 * search.archive.landscape.smooth
    return math.ceil(min(round(most), search.budget.left / (40 * search.space.d)))


def _is_worth_hopping(search: Search) -> bool:
    """Under constraints, descents from new starts are also the witnesses of an agreement."""
    needs_witnesses = search.objective.constrained and not search.settings.spend
    several = len(search.archive.minima.ranked()) > 1
    return bool(search.budget.decide("hop", needs_witnesses)) or several


def _for_polish(search: Search, planned: float) -> float:
    """About ten gradients by differences, or thirty rounds of the workers."""
    return min(0.3, max(0.02, 10 * max(search.space.d, 3 * search.settings.width) / planned))


def _for_race(search: Search, planned: float) -> float:
    """A tenth, and all of what is too little for another annealing run."""
    return min(1.0, 0.1 + 12 / planned)
