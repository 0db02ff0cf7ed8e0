"""Monte Carlo paths. They share no numerics with the solvers."""
