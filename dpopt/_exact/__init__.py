"""Closed forms through Lundberg roots. They share no numerics with the lattice."""
