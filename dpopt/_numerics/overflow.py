"""The limit on the size of a scale function, whichever method computes it."""

#: The most e-folds that a result may span. A float holds 709, and the rest is room for sums.
LARGEST_EXPONENT = 650.0


def check_scale_function(exponent: float) -> None:
    """Refuse a scale function whose logarithm reaches the limit, up to round-off."""
    if not round(float(exponent), 6) < LARGEST_EXPONENT:
        raise OverflowError("the scale function passes 1e280 there; use a smaller u")
