"""The forecasts and answers that are pinned, and how to get them from a version of Tailwatch."""

from tests.release import book

BASELINES = ("historical", "filtered-historical", "variance-covariance", "ewma")

# Each has the release's name for its model, and the command with its own flags.
BACKTESTS = {
    **{model: (model, "backtest") for model in book.MODEL_NAMES},
    "default-10-days": ("default", "backtest --horizon 10"),
}
QUESTIONS = {
    "explain": ("default", "explain"),
    "explain-10-days": ("default", "explain --horizon 10"),
    "whatif": ("default", "whatif --trade SP500=-800 --amount WTI=250000 --weight NASDAQ=0.1"),
    "stress-period": ("default", "stress --from 2008-09-12 --to 2008-09-29 --worst 3"),
    "stress-shock": ("default", "stress --shock SP500=-10% --shock EURUSD=2% --worst 3"),
    "optimize": ("default", "optimize --levels 0.95 --points 3 --max-weight 0.6"),
    **{f"explain-{model}": (model, "explain") for model in BASELINES},
}


def compute(product, folder):
    """Each command's result, by name. A backtest's rows are left in the folder as NAME.csv."""
    files = book.write_files(folder)
    lines = {}
    for name, (model, command) in (BACKTESTS | QUESTIONS).items():
        output = f"--jobs 1 --out {name}.csv" if name in BACKTESTS else "--json"
        lines[name] = f"{command} {files} --model {product.model(model)} {output}"
    return product.commands(folder, lines)
