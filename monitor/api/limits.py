"""The use of limits: on a study's prices or, without any, from the daemon or its database."""

import functools

from models.analysis.answers import LimitUse
from monitor.api.asking import check_stored_options
from monitor.api.study import Study
from monitor.client.backend import open_backend
from monitor.errors import InputError


def limit_uses(study: Study) -> list[LimitUse]:
    """Of the study's portfolio if it names one, and else of all that are configured."""
    if (config := study.config) is None:
        raise InputError("limits are set in a configuration; give -c FILE and --portfolio NAME")
    if study.options.get("relative"):
        raise InputError("each limit names its own measure, so leave out --relative")
    named = study.options.get("portfolio")
    if not study.prices:
        check_stored_options(study)
        with open_backend(config) as backend:
            return backend.limits(named)

    from models.analysis.limits import check_limits
    from monitor.analysis.limit_checks import limited
    from monitor.api.runs import latest

    run = functools.cache(lambda name: latest(study.of_run(name), 1))

    def check(name: str) -> list[LimitUse]:
        _, prices = run(name)  # first, so that bad input is an error and not an unknown limit
        return check_limits(limited(config, name, lambda each: run(each)[0]), lambda _: prices)

    uses = []
    for name in [named] if named else config.portfolios:
        if config.portfolios[name].limits or config.portfolios[name].var_limit:
            uses += check(name)
    return uses
