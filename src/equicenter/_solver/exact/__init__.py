"""Closing the gap that the Lagrangian bound leaves: reduced-cost fixing, and branch and bound."""
