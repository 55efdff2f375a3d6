"""The algorithms, on arrays and indices alone. docs/algorithm.md maps them to the paper."""
