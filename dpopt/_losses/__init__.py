"""The law of what one period loses, as a table: from claims and their number, or from any law."""
