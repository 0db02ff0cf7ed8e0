"""Discrete time with continuous money: values, optima and ruin, on piecewise polynomials."""
