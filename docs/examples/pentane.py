"""Find every stable shape of pentane, whose chain of five carbons can twist at two bonds."""

import matplotlib.pyplot as plt
import numpy as np

from ot_anneal import OTAnnealer, plots

# The united-atom force field TraPPE, with rigid bonds. Lengths are in Å, and energies in kelvin.
BOND, ANGLE, SIGMA, EPSILON = 1.54, np.radians(114), 3.75, 98


def energy(twists):
    t = np.radians(twists)
    torsion = (
        355.03 * (1 + np.cos(t)) - 68.19 * (1 - np.cos(2 * t)) + 791.32 * (1 + np.cos(3 * t))
    ).sum(axis=0)
    # Place each end carbon, with the middle one at the origin and its two bonds in the xy plane.
    along, across = BOND * (1 - np.cos(ANGLE)), BOND * np.sin(ANGLE)
    x = along * np.sin(ANGLE / 2) - across * np.cos(t) * np.cos(ANGLE / 2)
    y = along * np.cos(ANGLE / 2) + across * np.cos(t) * np.sin(ANGLE / 2)
    z = across * np.sin(t)
    closeness = SIGMA**6 / ((x[0] + x[1]) ** 2 + (y[0] - y[1]) ** 2 + (z[0] + z[1]) ** 2) ** 3
    return torsion + 4 * EPSILON * closeness * (closeness - 1)


bounds = [(0, 360)] * 2
annealer = OTAnnealer(max_evals=20_000, random_state=0)
result = annealer.minimize(energy, bounds=bounds, periodic=True)
print(f"minima: {len(result.xl)}")
for twists, value in zip(result.xl, result.funl, strict=True):
    print(f"{twists[0]:5.0f}° {twists[1]:5.0f}° {value - result.fun:6.0f} K above the lowest")

figure, ax = plt.subplots(figsize=(5.2, 5.2), layout="constrained")
plots.landscape(energy, bounds, vectorized=True, ax=ax)
ax.scatter(*result.xl.T, 50, "C1", edgecolors="black")
for twists, excess in zip(result.xl, result.funl - result.fun, strict=True):
    label = f"+{excess:,.0f} K" if excess else "lowest: the\nstraight chain"
    box = {"boxstyle": "round", "color": "white", "alpha": 0.9}
    ax.annotate(label, twists, (0, 10), textcoords="offset points", ha="center", bbox=box)
ax.set(xlabel="first twist (degrees)", ylabel="second twist (degrees)", aspect="equal")
ax.set(title=f"{len(result.xl)} stable shapes of pentane, found in one run")
ax.set(xticks=range(0, 361, 60), yticks=range(0, 361, 60))
figure.savefig("pentane.png")
