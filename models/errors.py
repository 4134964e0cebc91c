"""The ways a model can refuse."""


class SpecError(ValueError):
    """Settings that name no model."""


class FitError(ArithmeticError):
    """A fit that failed, or whose result can't be trusted."""
