"""What the daemon does by the clock: the daily cut-off, and cron refits."""

from typing import Self

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.cron import CronTrigger

from monitor.clock.schedule import cron_trigger
from monitor.engine.engine import Engine


class Jobs:
    """A job only sets work going at the right time. No figure depends on whether it ran."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        # By default a job that is one second late is skipped.
        defaults = {"misfire_grace_time": None, "coalesce": True}
        self.scheduler = AsyncIOScheduler(timezone="UTC", job_defaults=defaults)

    def __enter__(self) -> Self:
        self.plan()
        self.scheduler.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.scheduler.shutdown(wait=False)

    def plan(self) -> None:
        config = self._engine.config
        time, zone = config.schedule.cutoff, config.schedule.deadline.zone
        self.scheduler.remove_all_jobs()
        daily = CronTrigger(hour=time.hour, minute=time.minute, second=time.second, timezone=zone)
        self.scheduler.add_job(self._engine.wake, daily)
        for model in {
            name for section in config.portfolios.values() for name in section.model_names
        }:
            if isinstance(line := config.spec(model).refit, str):
                self.scheduler.add_job(
                    self._engine.prepare_refit, cron_trigger(line, zone), [model]
                )
