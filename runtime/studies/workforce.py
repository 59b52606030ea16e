"""Counts a Dask cluster's workers, and tells when there is no point in waiting for any."""

from __future__ import annotations

import math
import time
from typing import Any

from frazil.blocks.errors import FrazilError, warn

PATIENCE = 30.0  # seconds without a worker, several times what a nanny takes to start one again
SHARE_IF_KNOWN = 1 / 3  # of that, once a cluster that can be asked has given its workers up
_SETTING = "distributed.scheduler.no-workers-timeout"
_RECOUNT = 1.0  # seconds


class Workforce:
    def __init__(self, client: Any) -> None:
        import dask.config
        import dask.utils

        self._client, self._threads, self._counted = client, 0, -math.inf
        self._cluster = getattr(client, "cluster", None)
        self._setting = dask.utils.parse_timedelta(dask.config.get(_SETTING, None))
        self._last_seen = self._last_expected = time.monotonic()
        self._has_had_any = self._has_warned = False

    def threads(self) -> int:
        """How many to plan for. Raises once the workers are gone for good."""
        if time.monotonic() > self._counted + _RECOUNT:
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
            if self._threads:
                self._last_seen = self._last_expected = self._counted
                self._has_had_any = True
            else:
                self._judge_wait(self._counted)
        return max(self._threads, 1)

    def _judge_wait(self, now: float) -> None:
        if self._expects_more():
            self._last_expected = now
            if now > self._last_seen + PATIENCE and not self._has_warned:
                self._has_warned = True
                warn("The sweep is waiting for the cluster to start a worker. Ctrl-C ends it.")
        elif now > self._last_expected + self._patience():
            raise FrazilError(
                f"The cluster has had no workers for {now - self._last_seen:.0f} s, and none is "
                "known to be starting. The finished cases are in this error's `result`, and in the "
                f"`save` file. Add workers, or set Dask's {_SETTING} to wait longer."
            )

    def _patience(self) -> float:
        is_known = self._cluster is not None and self._has_had_any
        return self._setting or PATIENCE * (SHARE_IF_KNOWN if is_known else 1)

    def _expects_more(self) -> bool:
        if (cluster := self._cluster) is None:  # a bare address: its first worker may be in a queue
            return not self._has_had_any
        adaptive = getattr(cluster, "_adaptive", None)
        is_adapting = getattr(adaptive, "periodic_callback", None) is not None
        return is_adapting or bool(getattr(cluster, "requested", ()))
