"""A script that runs one PostgreSQL program and ends it once nobody needs it.

    keeper.py ACCOUNT USERS SOCKETS PROGRAM [ARGUMENT...]
    keeper.py probe        (succeeds where root may enter a user namespace)

Users of a server hold a shared lock on the file USERS. The kernel drops that lock however they end, so
waiting for the exclusive one is waiting for the last of them. The folder SOCKETS is then removed.
ACCOUNT is "same", "namespace" or a numeric user id. This runs without site-packages, to start quickly.
"""

import _thread
import ctypes
import fcntl
import os
import signal
import sys
import time

NOBODY = 65534
_CLONE_NEWUSER = 0x10000000
_PR_SET_PDEATHSIG = 1


def _libc(function: str, *arguments: int) -> bool:
    if sys.platform != "linux":
        return False
    return bool(getattr(ctypes.CDLL(None), function)(*arguments) == 0)


def _enter_namespace() -> bool:
    """Take a user id other than 0, which PostgreSQL refuses, and still own root's files."""
    group = os.getegid()
    if not _libc("unshare", _CLONE_NEWUSER):
        return False
    maps = {"setgroups": "deny", "uid_map": f"{NOBODY} 0 1", "gid_map": f"{NOBODY} {group} 1"}
    try:
        for name, text in maps.items():
            with open(f"/proc/self/{name}", "w") as file:
                file.write(text)
    except OSError:
        return False
    return True


def _become(account: str, command: list[str]) -> None:
    if account == "namespace":
        if not _enter_namespace():
            sys.exit("cannot enter a user namespace")
    elif account != "same":
        os.setgroups([])
        os.setgid(int(account))
        os.setuid(int(account))
    _libc("prctl", _PR_SET_PDEATHSIG, signal.SIGQUIT)  # in case the keeper itself is killed
    os.execv(command[0], command)


def _stop_when_unused(users: int, child: int) -> None:
    fcntl.flock(users, fcntl.LOCK_EX)  # held to the end, so that a newcomer waits for the shutdown
    while True:  # a program that is only just starting may miss a signal
        os.kill(child, signal.SIGINT)
        time.sleep(1)


def main(account: str, users: str, sockets: str, *command: str) -> int:
    lock = os.open(users, os.O_RDWR)
    child = os.fork()
    if child == 0:
        _become(account, list(command))
    _thread.start_new_thread(_stop_when_unused, (lock, child))
    _, status = os.waitpid(child, 0)
    if sockets:
        for name in os.listdir(sockets):
            os.unlink(os.path.join(sockets, name))
        os.rmdir(sockets)
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    if sys.argv[1:] == ["probe"]:
        os._exit(0 if _enter_namespace() else 1)
    os._exit(main(*sys.argv[1:]) & 0xFF)
