"""The kernels that the demo needs beside the default model's: for its horizon and its put."""

from models.margins.recursions import simulate
from models.numerics.compiled import compile_ahead
from models.valuation.option_formulas import values
from models.valuation.option_scenarios import premium_tables, scenario_values

KERNELS = simulate, scenario_values, premium_tables, values  # the daemon needs the last first


def compile_kernels() -> None:
    for each in KERNELS:
        compile_ahead(each)
