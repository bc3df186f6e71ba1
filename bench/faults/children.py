"""Running a call in a forked child, which is cheap and may crash or hang without harm."""

import faulthandler
import os
import pickle
import signal
import traceback
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def in_child(call: Callable[[], T], seconds: int = 120) -> T:
    """The call's result or exception. A death raises `ChildProcessError`, naming the signal."""
    receiving, sending = os.pipe()
    if not (child := os.fork()):
        try:
            faulthandler.disable()
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(seconds)
            try:
                answer = True, call()
            except BaseException as error:
                error.add_note(traceback.format_exc())
                answer = False, error
            with open(sending, "wb") as pipe:
                pickle.dump(answer, pipe)
        finally:
            os._exit(0)
    os.close(sending)
    with open(receiving, "rb") as pipe:
        data = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status:
        raise ChildProcessError(signal.Signals(-status).name)
    returned, value = pickle.loads(data)
    if not returned:
        raise value
    return value
