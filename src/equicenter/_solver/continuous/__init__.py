"""Centres that may stand anywhere: socially fair k-means, k-median and any z."""
