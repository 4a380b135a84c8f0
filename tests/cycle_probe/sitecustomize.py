"""Put on a daemon's PYTHONPATH, this tells which reference cycles the daemon has dropped.

Making the file that CYCLE_PROBE names asks for those since the last time. They are written to the
same name with `.json`, each as the names of its members.
"""

import gc
import json
import os
import sys
import threading
import time
from pathlib import Path


def name_of(thing):
    code = getattr(thing, "f_code", None)
    if code or callable(thing):
        return getattr(code, "co_qualname", None) or getattr(thing, "__qualname__", "callable")
    return type(thing).__name__


def reached(start, links):
    found, waiting = set(), [start]
    while waiting:
        waiting += (new := links[waiting.pop()] - found)
        found |= new
    return found


def circles(garbage):
    """Each strongly connected part, without what merely hangs on one."""
    things = {id(thing): thing for thing in garbage}
    links = {
        key: {*map(id, gc.get_referents(each))} & things.keys() for key, each in things.items()
    }
    while leaves := {key for key, targets in links.items() if not targets}:
        links = {key: targets - leaves for key, targets in links.items() if targets}
    backwards = {key: set() for key in links}
    for key, targets in links.items():
        for target in targets:
            backwards[target].add(key)
    left = set(links)
    while left:
        circle = reached(start := left.pop(), links) & reached(start, backwards)
        left -= circle
        if circle:
            yield " ".join(sorted({name_of(things[key]) for key in circle}))


def serve(asked):
    while True:
        time.sleep(0.02)
        if asked.exists():
            asked.unlink()
            gc.unfreeze()
            while gc.collect():  # It gives 0 at once while another thread is collecting.
                pass
            garbage, gc.garbage[:] = gc.garbage[:], []
            kept.append(garbage)  # Or it would be found again.
            asked.with_suffix(".new").write_text(json.dumps(sorted(set(circles(garbage)))))
            asked.with_suffix(".new").rename(asked.with_suffix(".json"))


kept = []
if "serve" in sys.orig_argv:
    gc.set_debug(gc.DEBUG_SAVEALL)
    threading.Thread(target=serve, args=[Path(os.environ["CYCLE_PROBE"])], daemon=True).start()
