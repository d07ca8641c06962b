"""A result for people to read: figures, a one-file web page, and GeoJSON."""
