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
import weakref
from functools import partial
from pathlib import Path
from types import CoroutineType, GeneratorType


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


def keep_from_others(phase, facts):
    if phase == "start" and threading.current_thread() is prober and facts["generation"] == 2:
        gc.unfreeze()
        has_walked.set()
    elif phase == "start":
        gc.freeze()


def collect():
    """Names the suspended generators that it frees: closing one breaks its cycle unseen."""
    closed = []

    def note(name, reference):
        if threading.current_thread() is prober and is_collecting:
            closed.append(name)

    is_collecting = False
    gc.unfreeze()
    references = [
        weakref.ref(each, partial(note, each.__qualname__))
        for each in gc.get_objects()
        if type(each) in (GeneratorType, CoroutineType)
    ]
    is_collecting = True
    has_walked.clear()
    while not has_walked.is_set():  # It does nothing while another thread is collecting.
        gc.collect()
    references.clear()
    return closed


def serve(asked):
    while True:
        time.sleep(0.02)
        if asked.exists():
            asked.unlink()
            closed = collect()
            garbage, gc.garbage[:] = gc.garbage[:], []
            kept.append(garbage)  # Or it would be found again.
            asked.with_suffix(".new").write_text(json.dumps(sorted({*circles(garbage), *closed})))
            asked.with_suffix(".new").rename(asked.with_suffix(".json"))


kept, has_walked = [], threading.Event()
if "serve" in sys.orig_argv:
    gc.set_debug(gc.DEBUG_SAVEALL)
    prober = threading.Thread(target=serve, args=[Path(os.environ["CYCLE_PROBE"])], daemon=True)
    gc.callbacks.append(keep_from_others)
    prober.start()
