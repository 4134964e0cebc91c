"""A subscription that the daemon can do without, since an access list may not allow it."""

import logging

from monitor.mqtt.connection import Connection, RefusedError

log = logging.getLogger(__name__)

_MOST_HANG_UPS = 2


class OptionalSubscription:
    """``refusal`` says what the broker refuses, while it does."""

    def __init__(self, topic: str, loss: str) -> None:
        self.topic, self._loss = topic, loss
        self.refusal: str | None = None
        self._unanswered = 0

    async def ask(self, connection: Connection) -> None:
        """Subscribe. Some brokers refuse by hanging up, and those are not asked again."""
        refused: str | None = None
        if self._unanswered >= _MOST_HANG_UPS:
            refused = f"a subscription to {self.topic} (it hangs up; restart once it is allowed)"
        else:
            self._unanswered += 1
            try:
                await connection.subscribe(self.topic)
            except RefusedError as error:
                refused = str(error)
            self._unanswered = 0
        refusal = refused and f"the broker refused {refused}, so {self._loss}"
        if refusal and not self.refusal:
            log.warning("%s", refusal)
        elif self.refusal and not refusal:
            log.info("the broker no longer refuses %s", self.topic)
        self.refusal = refusal
