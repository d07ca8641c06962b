"""Making a problem small enough to work on: fewer clients, fewer candidates, near pairs only."""
