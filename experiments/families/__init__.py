"""The campaign's families of random problems. All are synthetic.

A family is a function of a `Trial`. It draws a problem, asks an oracle, asks dpopt and compares.
"""

from collections.abc import Callable

from . import choices, closed_forms, combinations, discrete, shot, timed, yearly
from .consistency import consistency
from .trial import Trial

Family = Callable[[Trial], None]

WITH_ORACLES: dict[str, Family] = {
    family.__name__: family
    for family in (
        shot.bands,
        shot.narrow_bands,
        shot.far_bands,
        shot.fixed_costs,
        shot.caps,
        shot.jumps,
        shot.edges,
        shot.singular_penalties,
        shot.units,
        shot.phases,
        closed_forms.frictions,
        closed_forms.dual,
        closed_forms.atoms,
        closed_forms.vanishing_sigma,
        closed_forms.ruin,
        discrete.walks,
        discrete.far_walks,
        discrete.chain_ruin,
        combinations.terms_in_periods,
        combinations.terms_on_one_band,
        choices.choices_in_periods,
        choices.choices_of_diffusions,
        choices.choices_of_treaties,
        yearly.years_of_whole_claims,
        yearly.years_of_gamma_claims,
        timed.horizons_in_periods,
        timed.ruin_by_period,
        timed.limits_on_ruin,
        timed.ruin_in_time,
        timed.horizons_in_time,
    )
}
FAMILIES: dict[str, Family] = WITH_ORACLES | {
    "consistency": consistency,
    "terms_on_any_model": combinations.terms_on_any_model,
    "choices_on_any_model": choices.choices_on_any_model,
    "time_on_any_model": timed.time_on_any_model,
}
