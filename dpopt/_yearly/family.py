"""The optimum of a family of years: the limit of menus, ever finer where they are used."""

from dataclasses import replace

from .._models.family import Family
from .._refinement import zoom
from .._refinement.optimisation import Answer, Optimisation
from .._refinement.richardson import ROUGH_TOL
from .._rules import Rule
from .._verification.report import Verification
from . import optimum
from .ridges import Ridges

#: The share of the tolerance for the optimum of one menu.
_MENU_SHARE = 0.3


def optimise(problem: Optimisation) -> tuple[Answer, Verification]:
    family = problem.model
    assert isinstance(family, Family)
    years, ridges = list(optimum.options_of(problem).values()), Ridges.of(family)
    tol = problem.tol or max(ROUGH_TOL, optimum.default_tol(years))
    rules: list[Rule | None] = [None]
    checks: list[Verification] = []

    def solve(menu: Optimisation) -> Answer:
        answer, check = optimum.optimise(replace(menu, tol=_MENU_SHARE * tol), rules[-1], ridges)
        rules.append(answer.rules[0])
        checks.append(check)
        if answer.is_cut:
            return answer
        return replace(answer, refined=replace(answer.refined, complaint=None))

    answer = zoom.optimise(replace(problem, tol=tol, method="auto"), family, solve)
    passed, loss = answer.refined.complaint is None, answer.refined.error - checks[-1].gap
    return answer, replace(checks[-1], passed=passed, loss=loss)
