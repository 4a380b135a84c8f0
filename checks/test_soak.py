"""A few seconds of the soak, so that it still works when the long run is wanted."""

import time

from cycles import ProbedDaemon
from soak import Soak
from test_redis import Rig

from jcli_router.deciding.recent import DECISIONS_KEPT


def test_a_short_soak_loses_nothing_and_leaves_no_reference_cycle(tmp_path, capsys):
    with Rig(tmp_path) as rig:
        soak = Soak(rig, ProbedDaemon)
        time.sleep(3)  # It imports its last modules meanwhile, which leaves cycles.
        soak.lasting.cycles()
        soak.run(6)
        soak.verify(6)
        soak.lasting.client().route_many([{"to": "1"}] * DECISIONS_KEPT)  # Drops the earlier ones.
        assert soak.lasting.cycles() == []
    assert "balances equal the sum" in capsys.readouterr().out
