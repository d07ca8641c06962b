"""Clients that are not in memory. Each step is a sum over their blocks, or works on a sample."""
