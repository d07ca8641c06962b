"""Finding plans and proving bounds, for distances of any kind."""
