"""What the step asks of a model. The kind of model is settled when the step is compiled."""

from collections.abc import Sequence

from ptb_cbf_ros.compiled import _harmonic, _rigid
from ptb_cbf_ros.compiled._control_law import Law
from ptb_cbf_ros.compiled._jit import by_type, jit
from ptb_cbf_ros.foundation._arrays import Array
from ptb_cbf_ros.limits._barrier import Barrier
from ptb_cbf_ros.posterior._harmonic import HarmonicPosterior
from ptb_cbf_ros.posterior._rigid import RigidPosterior
from ptb_cbf_ros.posterior._robot import RobotPosterior

Robot = _harmonic.Robot | _rigid.Robot


def flatten_robot(model: RobotPosterior, barriers: Sequence[Barrier]) -> Robot:
    """The model as plain arrays."""
    if isinstance(model, RigidPosterior):
        return _rigid.flatten(model, barriers)
    assert isinstance(model, HarmonicPosterior)
    return _harmonic.flatten(model)


@jit
def _no_workspace(robot: Robot, law: Law, q: Array) -> None:
    pass


energies = by_type({kind.Robot: kind.energies for kind in (_harmonic, _rigid)})
dynamics_at = by_type({kind.Robot: kind.dynamics_at for kind in (_harmonic, _rigid)})
linearise = by_type({_harmonic.Robot: _no_workspace, _rigid.Robot: _rigid.linearise})
