"""The problem, its results and its errors. Nothing here solves anything."""
