"""What process 1 of a container must do: the kernel gives it no default signals, and every orphan to reap."""

import contextlib
import os
import signal

_PASSED_ON = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT}


def leave_an_init_behind() -> None:
    """Returns in a child, which runs the command. This process passes signals on, and ends as the child does."""
    awaited = {*_PASSED_ON, signal.SIGCHLD}
    before = signal.pthread_sigmask(signal.SIG_BLOCK, awaited)
    command = os.fork()
    if command == 0:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
        return
    while True:
        arrived = signal.sigwaitinfo(awaited)
        # A terminal's Ctrl-C comes from the kernel, and has reached the child already.
        if arrived.si_signo in _PASSED_ON and arrived.si_code <= 0:
            with contextlib.suppress(ProcessLookupError):
                os.kill(command, arrived.si_signo)
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if ended[0] == command:
                status = os.waitstatus_to_exitcode(ended[1])
                os._exit(status if status >= 0 else 128 - status)
