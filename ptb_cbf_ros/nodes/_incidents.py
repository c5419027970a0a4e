"""The filter node's recorder, and its service `~/save_incident`."""

from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.incidents import IncidentRecorder
from ptb_cbf_ros.nodes._clock import stamp_time
from ptb_cbf_ros.nodes._diagnostics import Finding

_OFF = "nothing is being recorded. Set incident_folder, and configure and activate the node."


class Incidents:
    """It records from `configure` on, so the service also works after `deactivate`."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._recorder: IncidentRecorder | None = None
        self._latest = Finding("incidents", False, "none has been saved", {})
        node.create_service(Trigger, "~/save_incident", self._on_request)

    def serve(self, safety: SafetyFilter | None) -> None:
        """Start afresh for a filter, or stop. What is being saved goes on by itself."""
        if self._recorder is not None:
            self._recorder.close(wait=False)
        self._recorder = None
        if safety is not None and safety.parameters.incident_folder:
            self._recorder = IncidentRecorder(safety)

    def begin(self) -> None:
        """Note that the node is activated."""
        if self._recorder is not None:
            self._recorder.resume(stamp_time(self._node))

    def keep(self, topic: int, message: bytes) -> None:
        """Record an input beside the states and the commands."""
        if self._recorder is not None:
            self._recorder.keep(topic, message)

    def findings(self) -> list[Finding]:
        """How the last incident's saving went. A failure is told once."""
        if self._recorder is None:
            return []
        self._latest = self._latest._replace(warns=False)
        for saved, words in self._recorder.news():
            if saved:
                self._node.get_logger().info(words)
            if not self._latest.warns:
                self._latest = Finding("incidents", not saved, words, {})
        return [self._latest]

    def _on_request(self, request: Any, response: Any) -> Any:
        try:
            if self._recorder is None:
                raise PtbCbfError(_OFF)
            response.success, response.message = True, str(self._recorder.save())
        except PtbCbfError as error:
            response.success, response.message = False, str(error)
        return response
