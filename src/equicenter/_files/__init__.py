"""Tables in, results out. Nothing is imported here, so that `--help` stays quick."""
