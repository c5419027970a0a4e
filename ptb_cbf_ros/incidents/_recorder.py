"""The filter's side of the recorder. Nothing here waits, but for `close`."""

import json
import logging
import math
import os
import socket
import subprocess
import sys
import time
import weakref
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import MIB, FilterResult, PtbCbfError, Status
from ptb_cbf_ros.incidents import _keeper
from ptb_cbf_ros.incidents._incident import GRAVE, LONGEST_WORDS, packed_words
from ptb_cbf_ros.incidents._keeper import AFTERMATH, LONGEST_MESSAGE, SAVED, WINDOW, Ring, name_for
from ptb_cbf_ros.parameters import SPECS, Parameters

_KEPT = 2.5 * WINDOW  # s, so that a keeper that wakes late still finds the whole window
_USUAL_WORDS = 80  # bytes of a tick's entry beside its numbers
_FOR_MARKERS = 16 * MIB
_LEAST = 8 * 2 * LONGEST_WORDS  # bytes of a ring


class IncidentRecorder:
    """Keeps the last ten seconds of a filter's steps, and saves them as a bag in `folder`.

    It does so after a grave status, when `save` is called, and if this process dies. Another
    process does the saving, so no step waits for it. The folder is `incident_folder` by default.
    Use it in a `with` statement, or call `close`.

    `resume`, `keep` and `news` serve the package's own node, and are not promised to users.
    """

    def __init__(self, safety: SafetyFilter, folder: str | os.PathLike[str] | None = None) -> None:
        parameters, self._responder = safety.parameters, safety.responder
        if not (folder := folder or parameters.incident_folder):
            raise PtbCbfError("the recorder has no folder. Give one, or set incident_folder.")
        if self._responder.listener is not None:
            raise PtbCbfError("this filter has a recorder already. Close that one first.")
        self._folder, tree = Path(folder).expanduser().absolute(), safety.model.kinematics
        numbers = 5 * len(safety.joint_names) + 3 + len(safety.barrier_names)
        sizes = _KEPT * parameters.rate * (8 * numbers + _USUAL_WORDS), _FOR_MARKERS
        self._start_keeper(int(sizes[0]), sizes[1] if parameters.body else 0)
        self._goodbye = weakref.finalize(self, _say_goodbye, self._line, os.getpid())
        setup = {
            "root": str(Path(__file__).parents[2]),
            "folder": str(self._folder),
            "most_bytes": parameters.incident_megabytes * 1e6,
            "joints": safety.joint_names,
            "barriers": safety.barrier_names,
            "frame": tree.link_names[0] if tree else "",
        }
        self._send("setup", setup)
        self._said: tuple[tuple[Status, ...], str, str] = (), "", ""
        self._last_seen = dict.fromkeys(GRAVE, -math.inf)
        self._words, self._covered_until = b"", -math.inf
        self._parameters: Parameters | None = None  # those of the last step
        self.resume(time.time())
        self._responder.listener = self._record

    def __enter__(self) -> "IncidentRecorder":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def save(self, reason: str = "it was asked for") -> Path:
        """Save the last ten seconds. Returns where the bag will be in a few seconds' time."""
        if self._parameters is None:
            raise PtbCbfError("there is nothing to save, since the filter has taken no step yet.")
        name = name_for("asked")
        if not self._send("save", self._now, 0.0, name, str(reason)[:LONGEST_WORDS]):
            raise PtbCbfError("the recorder is closed, or its process has ended. Start a new one.")
        return self._folder / name

    def close(self, wait: bool = True) -> None:
        """Stop recording, and wait until all is saved. Any failure is logged as a warning."""
        if self._goodbye.alive:
            self._responder.listener = None
            self._goodbye()
        if wait:
            self._process.wait()
            for saved, words in self.news():
                logging.getLogger(__name__).log(logging.INFO if saved else logging.WARNING, words)

    def resume(self, now: float) -> None:
        """Say what time it is. Each step then moves it on."""
        self._now, self._has_state = now, False

    def keep(self, topic: int, message: bytes) -> None:
        """Record another input, as ROS serialised it."""
        self._others.append(self._now, topic, message)

    def news(self) -> list[tuple[bool, str]]:
        """For each incident that has been dealt with since: whether it was saved, and the words."""
        found = []
        with suppress(OSError):
            while data := self._line.recv(LONGEST_MESSAGE):
                kind, words = json.loads(data)
                found.append((kind == SAVED, words))
        return found

    def _start_keeper(self, *sizes: int) -> None:
        try:
            with ExitStack() as theirs:
                self._line, line = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
                shared = [theirs.enter_context(line).fileno()]
                for size in sizes:
                    shared.append(os.memfd_create("ptb_cbf_incidents"))
                    theirs.callback(os.close, shared[-1])
                    os.ftruncate(shared[-1], 8 * (max(size, _LEAST) // 8))
                self._ticks, self._others = map(Ring, shared[1:])
                command = [sys.executable, "-I", "-S", _keeper.__file__, *map(str, shared)]
                quiet = subprocess.DEVNULL
                self._process = subprocess.Popen(
                    command, stdin=quiet, stdout=quiet, stderr=quiet, pass_fds=shared
                )
        except OSError as error:
            raise PtbCbfError(f"the recorder cannot start ({error}). Free some memory.") from error
        self._line.setblocking(False)

    def _record(self, elapsed: float, given: bytes, result: FilterResult) -> None:
        self._now += elapsed
        if (said := (result.findings, result.limit, result.detail)) != self._said:
            self._judge(result)
            self._said, self._words = said, packed_words(*said)
        if self._responder.parameters is not self._parameters:
            self._note_parameters()
        parts: Any = given, result.effort, result.load, result.force, result.barriers, self._words
        self._ticks.append(self._now, len(given), b"".join(parts))

    def _judge(self, result: FilterResult) -> None:
        """A status that lasts, or keeps coming back, is one incident."""
        self._has_state |= result.status is not Status.STALE_STATE  # the driver may start later
        for status in GRAVE.intersection(self._said[0]):
            self._last_seen[status] = self._now
        new = [x for x in result.findings if self._last_seen.get(x, math.inf) < self._now - WINDOW]
        if new and self._has_state and self._now > self._covered_until:
            self._covered_until, name = self._now + AFTERMATH, new[0].name
            reason = f"the filter reported {name}"
            self._send("save", self._covered_until, AFTERMATH, name_for(name.lower()), reason)

    def _note_parameters(self) -> None:
        self._parameters = parameters = self._responder.parameters
        self._send("parameters", self._now, {name: parameters.value(name) for name in SPECS})

    def _send(self, *message: Any) -> bool:
        try:
            self._line.send(json.dumps(message).encode())
        except OSError:
            return False
        return True


def _say_goodbye(line: socket.socket, owner: int) -> None:
    """Without it, the keeper takes the line's end for this process's death."""
    if os.getpid() == owner:
        with suppress(OSError):
            line.send(b'["goodbye"]')
            line.shutdown(socket.SHUT_WR)
