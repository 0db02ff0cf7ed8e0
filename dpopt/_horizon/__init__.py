"""Problems in which time matters: a horizon, a strategy that changes, or a limit on ruin."""
