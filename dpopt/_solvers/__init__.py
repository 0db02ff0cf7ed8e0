"""Algorithms on a lattice. None of them sees a model."""
