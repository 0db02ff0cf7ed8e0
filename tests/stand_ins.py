"""A family that only takes time, in a module that the campaign's worker can import."""

import time

BOTH_WITHIN_THE_LIMIT, DPOPT_HANGS, ORACLE_HANGS = range(3)


def slow(trial):
    oracle, product = [(0.6, 0.6), (0, 600), (600, 0)][trial.seed]
    time.sleep(oracle)
    with trial.timed("a call"):
        time.sleep(product)
