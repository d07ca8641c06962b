"""Rechecking results in plain NumPy and SciPy, with none of the solver's kernels."""
