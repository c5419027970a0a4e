"""The process that watches over a filter's last seconds, and the memory that the two share.

A thread could not save them without holding up the filter, nor outlive it. This file is run as a
script, and imports nothing of the package, so that it is small and starts at once. It only copies
the memory at the right moment, and hands the slow work to a process of its own.
"""

import json
import mmap
import os
import pickle
import select
import signal
import socket
import struct
import subprocess
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

WINDOW, AFTERMATH = 10.0, 2.0  # s that are saved, and how many of them follow a grave status
LONGEST_MESSAGE = 2**17  # bytes between the two processes
SAVED, FAILED = "saved", "failed"
Entry = tuple[float, int, bytes]  # its time, its kind and its content

_COUNT, _TRAILER = struct.Struct("Q"), struct.Struct("dII")  # bytes so far; time, kind and length
_ENTRIES_THAT_FIT = 8  # at least
_POLL = 0.01  # s
_MOST_WAITING = 4  # incidents, each of which holds its own copy of the memory
_LOWEST_PRIORITY = 19


class Ring:
    """Entries that overwrite the oldest. One process appends, and never waits for the other."""

    def __init__(self, descriptor: int) -> None:
        # Every page is touched now, or the first lap would stall on them.
        self._memory = mmap.mmap(descriptor, 0, mmap.MAP_SHARED | mmap.MAP_POPULATE)
        self._size, self._written = len(self._memory) - _COUNT.size, 0
        self._longest = self._size // _ENTRIES_THAT_FIT

    def append(self, now: float, kind: int, content: bytes) -> None:
        """An entry that would take up much of the ring is left out."""
        data = content + _TRAILER.pack(now, kind, len(content))
        start, length = self._written % self._size, len(data)
        if length > self._longest:
            return
        if start + length <= self._size:
            self._memory[start : start + length] = data
        else:
            room = self._size - start
            self._memory[start : self._size] = data[:room]
            self._memory[: length - room] = data[room:]
        self._written += length
        _COUNT.pack_into(self._memory, self._size, self._written)

    def newest_time(self) -> float:
        """That of the last entry, or NaN if there is none."""
        end = self._count()
        trailer = bytes(self._memory[x % self._size] for x in range(end - _TRAILER.size, end))
        return float(_TRAILER.unpack(trailer)[0] if end else "nan")

    def entries(self, until: float) -> list[Entry]:
        """Those of the `WINDOW` that ends then, as far as they have not been overwritten."""
        end, copy = self._count(), self._memory[: self._size]
        overwritten = self._count() - end + self._longest  # meanwhile, or by an entry under way
        copy = (copy[end % self._size :] + copy[: end % self._size])[overwritten:][-end:]
        found, place = list[Entry](), len(copy) if end else 0
        while place >= _TRAILER.size:
            then, kind, length = _TRAILER.unpack_from(copy, place - _TRAILER.size)
            place -= _TRAILER.size + length
            if place < 0 or then < until - WINDOW:
                break
            if then <= until:
                found.append((then, kind, copy[place : place + length]))
        return found[::-1]

    def _count(self) -> int:
        return int(_COUNT.unpack_from(self._memory, self._size)[0])


class _Keeper:
    """Each message from the filter is a JSON list, whose first entry says what it is."""

    def __init__(self, line: socket.socket, ticks: Ring, others: Ring) -> None:
        self._line, self._ticks, self._others = line, ticks, others
        self._setup: dict[str, Any] = {}
        self._parameters: list[tuple[float, dict[str, Any]]] = []  # each since that time
        self._due: list[tuple[float, float, str, str]] = []  # time, wall time, name and reason
        self._saver, self._saving = ThreadPoolExecutor(1), list[Future[None]]()

    def run(self) -> None:
        """Until the filter has said goodbye or died, and all is saved."""
        while self._listen():
            newest, now = self._ticks.newest_time(), time.monotonic()
            for due in [x for x in self._due if newest >= x[0] or now >= x[1]]:
                self._due.remove(due)
                self._capture(due[0], *due[2:])
        for until, _, name, reason in self._due:
            self._capture(until, name, reason)
        self._saver.shutdown()

    def _listen(self) -> bool:
        if not select.select([self._line], [], [], _POLL if self._due else None)[0]:
            return True
        data = b""
        with suppress(ConnectionError):  # the filter has gone, and left an answer unread
            data = self._line.recv(LONGEST_MESSAGE)
        if not data:
            self._due.append((float("inf"), 0.0, name_for("died"), "the filter's process died"))
            return False
        kind, *content = json.loads(data)
        if kind == "setup":
            self._setup = content[0]
        elif kind == "parameters":
            self._parameters = _in_force(self._parameters, content[0] - 2 * WINDOW)
            self._parameters.append((content[0], content[1]))
        elif kind == "save":
            until, wait, name, reason = content
            self._due.append((until, time.monotonic() + wait, name, reason))
        return bool(kind != "goodbye")

    def _capture(self, until: float, name: str, reason: str) -> None:
        until = min(until, self._ticks.newest_time())
        self._saving = [each for each in self._saving if not each.done()]
        if not (ticks := self._ticks.entries(until)):
            self._tell(FAILED, f"{name} was not saved, since none of its ticks is left")
        elif len(self._saving) >= _MOST_WAITING:
            self._tell(FAILED, f"{name} was not saved, since others still wait to be")
        else:
            others, parameters = (
                self._others.entries(until),
                _in_force(self._parameters, ticks[0][0]),
            )
            work = pickle.dumps((self._setup, name, reason, ticks, others, parameters))
            self._saving.append(self._saver.submit(self._save, name, work))

    def _save(self, name: str, work: bytes) -> None:
        command = [sys.executable, "-m", "ptb_cbf_ros.incidents"]
        try:
            done = subprocess.run(
                command,
                input=work,
                capture_output=True,
                cwd=self._setup["root"],
                preexec_fn=lambda: os.nice(_LOWEST_PRIORITY),
            )
            failed, words = bool(done.returncode), (done.stdout or done.stderr).decode()
        except OSError as error:
            failed, words = True, str(error)
        last_line = words.strip().rpartition("\n")[2]
        self._tell(
            *((FAILED, f"{name} was not saved: {last_line}") if failed else (SAVED, last_line))
        )

    def _tell(self, kind: str, words: str) -> None:
        with suppress(OSError):
            self._line.send(json.dumps([kind, words]).encode(), socket.MSG_DONTWAIT)


def name_for(cause: str) -> str:
    """That of an incident's bag. They sort by their times, which are in UTC."""
    seconds, microseconds = divmod(time.time_ns() // 1000, 10**6)
    moment = time.strftime("%Y-%m-%dT%H-%M-%S", time.gmtime(seconds))
    return f"incident_{moment}_{microseconds:06}_{cause}"


def _in_force(changes: list[tuple[float, Any]], since: float) -> list[tuple[float, Any]]:
    return changes[max(sum(then <= since for then, _ in changes) - 1, 0) :]


if __name__ == "__main__":
    os.setpgid(0, 0)  # so that it outlives a signal to the filter's whole group
    os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    line, *rings = map(int, sys.argv[1:])
    _Keeper(socket.socket(fileno=line), *map(Ring, rings)).run()
