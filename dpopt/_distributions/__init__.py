"""Laws of claim and gain sizes, and penalties on the deficit."""
