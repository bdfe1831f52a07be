"""Find the cement with the least CO2 that is strong enough, from six samples a day."""

from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
import numpy as np
from scipy.optimize import LinearConstraint

from ot_anneal import OTAnnealer

PARTS = ["clinker", "burnt clay", "limestone"]
DAYS, SAMPLES, STRONG_ENOUGH = 6, 6, 42.5


def laboratory(mixes):
    """Stand in for a day's work, with made-up laws. Return kg of CO2 a tonne, and MPa."""
    clinker, clay, limestone = mixes.T
    reacted = np.tanh(3 * clay) * np.tanh(2 * clinker)
    strength = 52 * clinker**1.2 + reacted * (18 + 60 * limestone * (1 - limestone) ** 2)
    return mixes @ [850, 330, 20], strength


def weigh(mixes):
    """The scales read whole grams of a kilogram."""
    grams = np.diff(np.round(1000 * mixes.cumsum(axis=1)), prepend=0)
    return grams / 1000


def open_notebook(journal):
    """The same call each day: the journal is all that is kept in between."""
    annealer = OTAnnealer(max_evals=DAYS * SAMPLES, max_pending=SAMPLES, random_state=0)
    whole = LinearConstraint([1, 1, 1], 1, 1, keep_feasible=True)
    return annealer.ask_tell(
        bounds=[(0, 1)] * 3, constraints=whole, n_constraints=1, journal=journal
    )


def draw(days, best):
    corners = np.array([[0.5, 0.75**0.5], [0, 0], [1, 0]])
    grid = np.array([(a, b, 100 - a - b) for a in range(101) for b in range(101 - a)]) / 100
    figure, axes = plt.subplots(1, 3, figsize=(7.5, 2.9), layout="constrained")
    for ax, day in zip(axes, (1, 3, DAYS), strict=True):
        strength = laboratory(grid)[1]
        ax.tricontourf(
            *(grid @ corners).T, strength, [0, STRONG_ENOUGH, 99], colors=["0.9", "#cfe8cf"]
        )
        ax.plot(*(np.vstack(days[:day]) @ corners).T, ".", color="0.6")
        ax.plot(*(days[day - 1] @ corners).T, "o", color="C0", clip_on=False)
        for part, (x, y), align in zip(PARTS, corners, ("center", "left", "right"), strict=True):
            ax.text(x, y + (0.03 if y else -0.08), part, ha=align)
        ax.set(title=f"the samples of day {day}", aspect="equal", ylim=(-0.1, 1))
        ax.axis("off")
    axes[0].annotate(
        "strong\nenough",
        (0.45, 0.66),
        (0, 0.66),
        color="C2",
        arrowprops={"arrowstyle": "-", "color": "C2"},
    )
    axes[-1].plot(*(best @ corners), "*", color="C3", markersize=13, markeredgecolor="white")
    axes[-1].annotate(
        "least CO₂",
        best @ corners,
        (0.5, 0.12),
        color="C3",
        arrowprops={"arrowstyle": "-", "color": "C3"},
    )
    figure.savefig("cement.png")


with TemporaryDirectory() as folder:
    days = []
    for _ in range(DAYS):
        with open_notebook(Path(folder, "cement.jsonl")) as session:
            asked = session.ask()
            days.append(mixes := weigh(asked))
            co2, strength = laboratory(mixes)
            session.tell(asked, co2, constraints=STRONG_ENOUGH - strength, actual=mixes)
result = session.result
print(
    f"emissions: {result.fun:.0f} kg a tonne, with {dict(zip(PARTS, result.x.tolist(), strict=True))}"
)
print(f"strength: {laboratory(result.x)[1]:.1f} MPa")
draw(days, result.x)
