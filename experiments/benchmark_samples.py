"""The rows of the benchmark for the bootstrap."""

from functools import partial

from benchmark_yearly import insurer
from timing import one_fft, report, seconds

import dpopt as dp


def in_ffts(danish: str) -> None:
    claims = dp.read_claims(danish, "dat")
    case_f = dp.CramerLundberg(loading=0.1, claim_rate=197, claims=claims, discount_rate=0.05)
    for name, model in (("F", case_f), ("M", insurer(claims))):
        time = seconds(partial(dp.bootstrap, model, resamples=200, seed=1, progress=False), 2)
        report(f"Case {name}: 200 resamples on one core", f"{time / one_fft():.0f} FFTs")
