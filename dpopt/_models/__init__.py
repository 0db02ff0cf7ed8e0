"""What the surplus does between dividends, and how it becomes a lattice."""
