"""The command `fetch`, which runs every source once."""

from monitor.cli.options import DEFAULT_CONFIG, AsJson, ConfigFile
from monitor.errors import InputError, ServiceError


def fetch(config: ConfigFile = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Fetch closes from every source now. It exits with 1 if any symbol fails."""
    from monitor.api.reading import warn_each
    from monitor.cli.terminal import print_json, remark
    from monitor.client.backend import open_backend
    from monitor.config.load import load_config
    from monitor.formatting import counted
    from monitor.sources.report import by_cause

    if not (settings := load_config(config)).sources:
        raise InputError(f"{config} has no source; add [sources.NAME] with a url or a provider")
    with open_backend(settings, create=True) as backend:
        reports = backend.fetch()
    if as_json:
        print_json(reports)
    for report in reports:
        name, receipt = report.source, report.receipt
        if backend.running:  # otherwise the intake has logged them here
            warn_each(f"rejected from {name}: {each.detail}" for each in receipt.rejected)
            warn_each(f"from {name}: {note}" for note in receipt.notes)
        if report.stale:
            warn_each([f"{name} has had no new close for {by_cause(report.stale, ' since ')}"])
        fetched = counted(len(report.symbols) - len(report.failed), "symbol")
        remark("; ".join([f"{name}: {fetched}, {receipt.counts()}", *report.notes]))
    if not backend.running and any(report.receipt.stored for report in reports):
        remark("the figures follow at the next `tailwatch run`")
    failures = [f"{r.source} can't fetch {by_cause(r.failed)}" for r in reports if r.failed]
    unknown = sorted(settings.sources.keys() - {report.source for report in reports})
    failures += (f"the daemon doesn't have {name} yet; reload it with SIGHUP" for name in unknown)
    if failures:
        raise ServiceError("\nerror: ".join(failures))
