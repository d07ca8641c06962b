"""The checker behind `verify`: plain NumPy and SciPy, and none of the solver's code."""
