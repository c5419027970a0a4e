"""The markers on `~/held`, each of which is an object in the grip of the link that is its frame."""

from visualization_msgs.msg import Marker, MarkerArray

from ptb_cbf_ros.filtering import SafetyFilter
from ptb_cbf_ros.foundation import PtbCbfError
from ptb_cbf_ros.nodes._diagnostics import Finding
from ptb_cbf_ros.nodes._marker_reading import MarkerFields, fields_of, single_shape

_MOST_MARKERS = 100  # that are remembered by name, with the refused ones
_REST = "the rest"  # no marker has such a name


class HeldMarkers:
    """As in RViz, a marker replaces the one with its namespace and id, and stays until deleted.

    They outlast a filter, since the gripper does not open when the node is configured again.
    """

    def __init__(self) -> None:
        self._safety: SafetyFilter | None = None
        self._markers: dict[str, tuple[MarkerFields, str]] = {}  # each with its text
        self._faults: dict[str, str] = {}

    @property
    def refusal(self) -> str:
        """Why the robot may be holding something that is not guarded, or nothing."""
        return next((f"the held {x} is refused: {why}" for x, why in self._faults.items()), "")

    def serve(self, safety: SafetyFilter | None) -> None:
        """Tell a new filter of them all."""
        self._safety = safety
        for name in self._markers:
            self._attach(name)

    def receive(self, message: MarkerArray) -> None:
        """Take a message. A marker that only repeats itself changes nothing."""
        markers = dict(self._markers)
        for marker in message.markers:
            name, space = f"{marker.ns}/{marker.id}", marker.ns
            if marker.action == Marker.DELETEALL:  # with no namespace, it clears them all
                markers = {k: x for k, x in markers.items() if space and x[0].namespace != space}
                if not space:
                    self._faults.pop(_REST, None)
            elif marker.action == Marker.DELETE:
                markers.pop(name, None)
            elif name in markers or len(markers) < _MOST_MARKERS:
                markers[name] = fields_of(marker)._replace(stamp=0.0), marker.text
            else:
                self._faults[_REST] = "they are too many. Send a DELETEALL with no namespace."
        before, self._markers = self._markers, markers
        for name in before.keys() - markers.keys():
            self._faults.pop(name, None)
            if self._safety is not None and name in self._masses():
                self._safety.detach(name)
        for name, marker in markers.items():
            if marker != before.get(name) or name in self._faults:  # there may be room by now
                self._attach(name)

    def findings(self) -> list[Finding]:
        """Each object's mass, or nothing if no marker stands."""
        values = {name: f"{mass:.3g} kg" for name, mass in self._masses().items()}
        finding = Finding("held", bool(self._faults), self.refusal or f"{len(values)} held", values)
        return [finding] * bool(self._markers)

    def _masses(self) -> dict[str, float]:
        tool = self._safety.responder.tool if self._safety else None
        return tool.masses if tool else {}

    def _attach(self, name: str) -> None:
        """A refused marker leaves any earlier one of its name guarded."""
        marker, text = self._markers[name]
        self._faults.pop(name, None)
        try:
            if marker.action != Marker.ADD:
                raise PtbCbfError(f"its action is {marker.action}. Give ADD, DELETE or DELETEALL.")
            if self._safety is not None:
                link = marker.frame.removeprefix("/")
                self._safety.attach(name, link, single_shape(marker), _mass(text))
        except PtbCbfError as error:
            self._faults[name] = str(error)


def _mass(text: str) -> float | None:
    """A marker's text is its mass if it ends in kg. Any other is a label."""
    if not text.strip().endswith("kg"):
        return None
    try:
        return float(text.strip().removesuffix("kg"))
    except ValueError:
        raise PtbCbfError(f"its text is {text!r:.80}. Give a mass like '1.5 kg'.") from None
