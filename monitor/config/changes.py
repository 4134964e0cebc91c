"""The differences between two configurations, in words and without secrets."""

import json
from collections.abc import Iterator

from pydantic import JsonValue

from monitor.config.schema import Config

_SECRET_KEYS = ("url", "username")  # a URL may have a key or a password in it
_HIDDEN = "(hidden)"
_MOST_CHANGES = 40
_LONGEST_VALUE = 120


def settings_of(config: Config) -> str:
    """The settings that differ from their defaults, as JSON that is safe to store and to show."""
    return json.dumps(_without_secrets(config.model_dump(mode="json", exclude_defaults=True)))


def secrets_of(config: Config) -> dict[str, str]:
    """The secrets that a reload reads again, by a name that can be shown."""
    found = {f"the URL of alerts.{n}": each.address(n) for n, each in config.alerts.items()}
    for name, source in config.sources.items():
        found[f"the URL of sources.{name}"] = source.url or ""
        found[f"the key of sources.{name}"] = source.key(name) or ""
    return found


def former_names(settings: str) -> dict[str, str | None]:
    """Each portfolio's ``renamed_from`` in the result of ``settings_of``."""
    sections = json.loads(settings)["portfolios"]
    return {name: section.get("renamed_from") for name, section in sections.items()}


def described_changes(before: str, after: str) -> list[str]:
    """A phrase for each difference between two results of ``settings_of``."""
    old, new = json.loads(before), json.loads(after)
    changes = []
    for name, former in former_names(after).items():
        if former in old["portfolios"] and former not in new["portfolios"]:
            changes.append(f"portfolios.{former} is renamed {name}")
            old["portfolios"][name] = old["portfolios"].pop(former) | {"renamed_from": former}
    changes += _differences([], old, new)
    if (rest := len(changes) - _MOST_CHANGES) > 0:
        changes[_MOST_CHANGES:] = [f"and {rest:,} more"]
    return changes


def _without_secrets(value: JsonValue) -> JsonValue:
    if not isinstance(value, dict):
        return value
    return {
        key: _HIDDEN if key in _SECRET_KEYS and isinstance(each, str) else _without_secrets(each)
        for key, each in value.items()
    }


def _differences(place: list[str], old: JsonValue, new: JsonValue) -> Iterator[str]:
    if old == new:
        return
    key, is_table = ".".join(place), isinstance(new if old is None else old, dict)
    is_named_table = len(place) == 2  # such as [portfolios.core]
    if is_table and is_named_table and None in (old, new):
        yield f"{key} is {'added' if old is None else 'removed'}"
    elif is_table and isinstance(old := old or {}, dict) and isinstance(new := new or {}, dict):
        for name in old | new:
            yield from _differences([*place, name], old.get(name), new.get(name))
    elif old is None:
        yield f"{key} is set to {_shown(new)}"
    elif new is None:
        yield f"{key} is unset, and was {_shown(old)}"
    else:
        yield f"{key} goes from {_shown(old)} to {_shown(new)}"


def _shown(value: JsonValue) -> str:
    text = f"{value:,.15g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _LONGEST_VALUE else f"{text[:_LONGEST_VALUE]}..."
