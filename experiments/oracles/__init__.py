"""Slow, plain references for the campaign and the tests. They import nothing from dpopt.

| Module | Method | Gives |
|---|---|---|
| `dense` | Policy iteration over all actions | Values and ruin probabilities in discrete time |
| `grid` | The same, and extrapolation | The optimum of chains in continuous time, with regimes |
| `one_band` | Matched exponentials | Any `terms` on a diffusion with exponential jumps |
| `shooting` | Shooting of the HJB `equation` | The optimum in continuous time |
| `valuation` | Multiple shooting | The value of a strategy in continuous time |
| `exponentials` | Closed forms | Brownian motion, exponential claims or gains |
| `atoms` | Finite sums | Claims that take a few values |
| `choices` | Policy iteration over all options | The optimum of a menu in discrete time |
| `continuous_choices` | Shooting and marching | The same for diffusions and for treaties |
| `yearly` | Value iteration on a fine grid | The optimum of the yearly insurer |
| `timed` | Induction, a linear programme, transforms | Horizons, limits on ruin, the time of ruin |
| `varying` | Closed forms | Coefficients that depend on the surplus |

They expect amounts within a few powers of ten of 1. The campaign changes units only for dpopt.
"""


class Undecided(Exception):
    """The oracle cannot vouch for an answer to this problem."""
