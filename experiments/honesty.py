"""Is `.error` honest? The true error of `solve` on random models that have a closed form.

    python experiments/honesty.py [models]

The truth is the closed-form value of a strategy whose edges come from a far finer solve, or of the
best barrier by closed form where that is higher. A value is flat around its best edges, so their
remaining error does not show.
"""

import sys
import warnings

import numpy as np
import random_models as rm

import dpopt as dp


def trial(seed: int) -> dict[str, float | str]:
    rng = np.random.default_rng([1, seed])
    kind = rm.WITH_CLOSED_FORM[seed % len(rm.WITH_CLOSED_FORM)]
    recipe = rm.continuous(rng, kind, rng.choice(rm.RATIONAL))
    model, penalty = recipe.model(), rm.penalty(rng)(1.0)
    found = dp.solve(model, penalty=penalty)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dp.AccuracyWarning)
        strategy = dp.solve(model, penalty=penalty, tol=2e-8).strategy
    edges = np.concatenate([np.ravel(phase.bands) for phase in found.phases])
    end = 1.2 * edges.max() + 0.1
    near = np.add.outer(edges, [-1e-3, -1e-6, 0, 1e-6, 1e-3]).ravel().clip(0)
    u = np.concatenate([rng.uniform(0, end, 300), np.geomspace(1e-7, end, 50), near])
    rivals = [strategy, dp.best_barrier(model, end, penalty=penalty, method="exact").strategy]
    truth = np.max([dp.evaluate(model, s, u, penalty=penalty, method="exact") for s in rivals], 0)
    ratio = float(np.abs(found.value(u) - truth).max() / found.error)
    return {"model": recipe.name, "bands": len(found.bands), "ratio": ratio}


def main(count: int) -> int:
    rows = dp.sweep(trial, {"seed": range(count)}, n_jobs=-1)
    for row in rows:
        if row["failure"] or row["ratio"] > 1:
            print(row)
    ratios = np.array([row.get("ratio", np.inf) for row in rows])
    several = sum(row.get("bands", 0) > 1 for row in rows)
    print(
        f"{count} models, {several} with several bands. True error / .error: median "
        f"{np.median(ratios):.2f}, largest {ratios.max():.2f}, above 1 in {(ratios > 1).sum()}."
    )
    return int((ratios > 1).mean() > 0.01 or ratios.max() > 3)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 600))
