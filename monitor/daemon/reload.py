"""Reloading the configuration of a running daemon, on SIGHUP."""

import asyncio
import logging
from pathlib import Path

from monitor.config.changes import described_changes, secrets_of, settings_of
from monitor.config.load import load_config
from monitor.errors import InputError
from monitor.service import Service
from monitor.sources.source import sources_of
from storage.errors import StorageError

log = logging.getLogger(__name__)

_FIXED_AT_START = ("database", "mqtt", "http")


async def serve_reloads(path: Path, service: Service, asked: asyncio.Event) -> None:
    """Take up the file each time that is asked, and log what it changes or why it is refused."""
    secrets = secrets_of(service.config)
    while await asked.wait():
        asked.clear()
        running = service.config
        try:
            config = await asyncio.to_thread(load_config, path)
            if fixed := [k for k in _FIXED_AT_START if getattr(config, k) != getattr(running, k)]:
                raise InputError(f"a change to {' or '.join(fixed)} needs a restart")
            await asyncio.to_thread(service.engine.check, config)
            new_secrets = await asyncio.to_thread(secrets_of, config)
            sources = await asyncio.to_thread(sources_of, config)
            await asyncio.to_thread(service.delivery.configure, config)
        except (InputError, StorageError) as error:
            service.reload_failure = str(error)
            log.error("not reloaded; the earlier configuration runs on: %s", error)
            continue
        changes = described_changes(settings_of(running), settings_of(config))
        changes += (f"{k} has changed" for k, v in new_secrets.items() if secrets.get(k, v) != v)
        log.info("reloaded %s: %s", path, "; ".join(changes) or "nothing has changed")
        service.intake.config, service.reload_failure, secrets = config, None, new_secrets
        service.engine.reload(config)
        service.sources.configure(config, sources)
