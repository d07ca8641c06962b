"""Default settings that can be told from the same numbers set by a caller."""


class Default(float):
    """A run whose gap and time limit are both of this class may end early. See `Outlook`."""

    def __call__(self) -> float:
        """scikit-learn admits a default only if it is of a plain type, or callable."""
        return float(self)

    def __repr__(self) -> str:
        return repr(float(self)).removesuffix(".0")


GAP, TIME_LIMIT = Default(0.01), Default(60)
