"""The dense oracle, for tests that hold a model in place of its steps and discount factor."""

from oracles import dense

one_step = dense.one_step


def value_of(model, *arguments, **terms):
    return dense.value_of(model.steps, model.discount_factor, *arguments, **terms)


def optimum(model, *arguments, **terms):
    return dense.optimum(model.steps, model.discount_factor, *arguments, **terms)
