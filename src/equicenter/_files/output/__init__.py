"""The folder that `--out` names: what it holds, how it is written, and how it is checked."""
