"""A daemon that tells which reference cycles it has dropped."""

import json
import time

from harness import ROOT, Daemon, eventually


class ProbedDaemon(Daemon):
    def __init__(self, store, *flags):
        self.asked = store.with_name(f"{store.name}-cycles")
        probe = {"PYTHONPATH": str(ROOT / "tests/cycle_probe"), "CYCLE_PROBE": str(self.asked)}
        super().__init__(store, *flags, env=probe)

    def cycles(self):
        """Those since the last call. Each is the names of its members."""
        time.sleep(0.2)  # It sees a connection end a moment after the client does.
        (answer := self.asked.with_suffix(".json")).unlink(missing_ok=True)
        self.asked.touch()
        eventually(answer.exists)
        return json.loads(answer.read_text())
