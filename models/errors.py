"""The errors that models raise."""


class SpecError(ValueError):
    """Model settings that are invalid, or that contradict each other."""


class FitError(ArithmeticError):
    """A fit that failed, or whose result can't be trusted."""
