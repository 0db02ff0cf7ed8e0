"""From lattices to answers: the range, the sequence of grids and the error."""
