"""The progress bar of ``verbose=1``."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ot_anneal._evaluation.workers import count_workers
from ot_anneal._search.observer import Observer
from ot_anneal._search.settings import Settings


@contextmanager
def progress_bar(observer: Observer, settings: Settings) -> Iterator[None]:
    from tqdm.auto import tqdm

    budget, archive = observer.objective.budget, observer.objective.archive
    total = int(budget.max_evals) if budget.max_evals < math.inf else None

    def update() -> None:
        temperature = "-" if math.isnan(observer.beta) else f"{1 / observer.beta:.3g}"
        text = f"best={observer.best()[1]:.8g}, temperature={temperature}"
        if archive.best_violation:
            text += f", maxcv={archive.best_violation:.3g}"
        if failed := observer.objective.failures.count:
            text += f", failed={failed}"
        bar.set_postfix_str(text, refresh=False)
        bar.update(budget.nfev - bar.n)

    workers = 1 if settings.asynchronous else count_workers(settings.workers) or 1
    if workers > 1:
        tqdm.write(
            f"The {workers} workers wait for the slowest evaluation of each batch. "
            "max_pending='auto' keeps them all busy.",
            file=sys.stderr,
        )
    with tqdm(total=total, unit=" evaluations", miniters=1) as bar:
        observer.objective.watchers.append(update)
        try:
            yield
        finally:
            update()
