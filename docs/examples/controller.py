"""Tune a PID controller with a flaky simulation, on two workers, and resume after a stop."""

import json
import os
import random
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import ot_anneal  # Its parts load on first use, so a new worker starts quickly.

STEP, DELAY = 0.05, 20  # The heater acts 20 steps late, through lags of 1 and 3 seconds.
BOUNDS, GUESS = [(0, 8), (0, 3), (0, 6)], [1, 0.8, 0]


def response(gains):
    """Return the temperature over 30 seconds, after its set point jumps from 0 to 1."""
    heat, temperatures, wall, now, total = [0.0] * DELAY, [], 0.0, 0.0, 0.0
    for k in range(600):
        slope = (wall - now) / 3
        total += STEP * (1 - now)
        heat.append(gains[0] * (1 - now) + gains[1] * total - gains[2] * slope)
        wall, now = wall + STEP * (heat[k] - wall), now + STEP * slope
        if abs(now) > 3:
            raise RuntimeError("The loop is unstable.")
        temperatures.append(now)
    return np.array(temperatures)


def simulate(gains):
    luck = random.random()  # These faults stand for those of a large simulator.
    if luck < 0.005:
        os._exit(1)
    if luck < 0.01:
        time.sleep(3600)
    return STEP * np.abs(1 - response(gains)).sum()


def tune(journal, callback=None):
    annealer = ot_anneal.OTAnnealer(
        max_evals=500, workers=2, max_pending="auto", eval_timeout=1, on_error="skip"
    )
    return annealer.minimize(simulate, GUESS, bounds=BOUNDS, journal=journal, callback=callback)


def draw(values, stop, gains):
    import matplotlib.pyplot as plt  # Here, so that the workers need not import it.

    figure, (left, right) = plt.subplots(1, 2, figsize=(8, 3.4), layout="constrained")
    failed = np.flatnonzero(np.isnan(values))
    left.plot(values, ".", color="0.75", markersize=3)
    left.plot(np.fmin.accumulate(values), linewidth=2.5, drawstyle="steps-post")
    left.text(len(values), 1.3, "best so far", color="C0", ha="right")
    left.plot(failed, np.full(len(failed), 12), "|", color="C3")
    left.text(len(values), 12.7, f"{len(failed)} failures", color="C3", ha="right")
    left.axvline(stop, color="0.2", linestyle="--")
    left.text(stop, 0.4, "stopped, and resumed ", ha="right", fontsize=8)
    left.set(title="Failures and a stop lose nothing", ylim=(0, 14))
    left.set(xlabel="evaluation", ylabel="integral of the error")
    seconds = STEP * np.arange(1, 601)
    right.axhline(1, color="0.2", linestyle=":", label="set point")
    right.plot(seconds, response(GUESS), color="0.6", label="first guess")
    right.plot(seconds, response(gains), linewidth=2.5, label="tuned")
    right.set(title="The tuned heater settles quickly", xlabel="seconds", ylabel="temperature")
    right.legend(loc="lower right")
    figure.savefig("controller.png")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        journal = Path(folder, "controller.jsonl")
        first = tune(journal, callback=lambda state: state.nfev >= 200)  # As if by Ctrl-C.
        result = tune(journal)
        lines = [json.loads(line) for line in journal.read_text("utf-8").splitlines()]
    values = np.array([line["fun"] for line in lines if line.get("call") == "fun"], dtype=float)
    print(f"error: {result.fun:.3f}, with gains {result.x.round(2)}")
    print(f"evaluations: {len(values)}, of which {result.nfailed} failed")
    draw(values, first.nfev, result.x)
