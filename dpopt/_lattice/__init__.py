"""The one description of a problem that the solvers see."""
