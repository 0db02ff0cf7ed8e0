"""Checking a finished optimum, with no regard to how it was found, and mending it."""
