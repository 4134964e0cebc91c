"""The commands `limits` and `ack`: how far each limit is used, and acknowledging a breach."""

from typing import Annotated

from typer import Argument, Option

from monitor.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile, StudyFlags
from monitor.cli.questions import Files

_STYLES = {"warning": "yellow", "breach": "bold red", "unknown": "magenta"}


def limits(options: StudyFlags, files: Files = None, as_json: AsJson = False) -> None:
    """Show how much of each limit is used: of every portfolio, or of the one named."""
    from monitor.analysis.limit_tables import HEADERS, limit_rows, remark_lines
    from monitor.api.limits import limit_uses
    from monitor.cli.terminal import console, print_json, remark, study_of, table

    uses = limit_uses(study_of(files, options))
    if as_json:
        print_json(uses)
        return
    if not uses:
        remark("no limit is set; add [portfolios.NAME.limits.LIMIT] with a measure and a max")
        return
    grid, out = table(HEADERS, []), console()
    for column in grid.columns[:3]:
        column.justify = "left"
    for use, row in zip(uses, limit_rows(uses), strict=True):
        grid.add_row(*row, style=_STYLES.get(use.state))
    out.print(grid)
    for line in remark_lines(uses):
        out.print(line, style="dim")


def ack(
    id: Annotated[int, Argument(help="The breach, as `limits` or `export breaches` shows it.")],
    comment: Annotated[str, Option(metavar="TEXT", help="Its cause, and what is being done.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Acknowledge a breach with a comment. It stays open until its limit is met."""
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config

    with open_backend(load_config(config)) as backend:
        breach = backend.acknowledge(id, comment, "command")
    print(f"acknowledged breach {id}: {breach.portfolio}, {breach.limit}, opened {breach.opened}")
