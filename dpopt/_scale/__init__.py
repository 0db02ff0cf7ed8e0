"""The fast path for one band and claims of any law: scale functions, marched up from 0."""
