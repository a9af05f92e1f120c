"""What a process asks of the operating system, and what differs between systems."""

import contextlib
import os
import resource
import signal

_PASSED_ON = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT}
_WANTED_DESCRIPTORS = 65_536


def leave_an_init_behind() -> None:
    """For process 1 of a container, which the kernel gives no default signals, and every orphan to reap.

    It returns in a child, which runs the command. This process passes signals on, and ends as the child does.
    """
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


def cores() -> int:
    """How many cores this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def raise_descriptor_limit() -> None:
    """Every connection takes a file descriptor, and a process starts with about a thousand."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _WANTED_DESCRIPTORS if hard == resource.RLIM_INFINITY else min(_WANTED_DESCRIPTORS, hard)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
