"""Setting plans beside each other: against the average, against today, and against k."""
