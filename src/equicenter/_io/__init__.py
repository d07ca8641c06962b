"""`read`, `save` and `load`, which the command line is built on."""
