"""`python -m … NODE SCRIPT [ARGUMENT...]` runs a Python script once the node is found and answers.

An rqt window looks for its node or topic only as it opens, when a new process has yet to discover
anything. Run from here, it shares a ROS context that already has.
"""

import runpy
import sys

import rclpy
from rcl_interfaces.srv import ListParameters
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

_RETRY = 0.5  # s


def _wait(scout: Node, target: str) -> None:
    client = scout.create_client(ListParameters, f"{target}/list_parameters")
    while True:  # a request may be lost while the two discover each other
        if not client.wait_for_service(_RETRY):
            continue
        reply = client.call_async(ListParameters.Request())
        rclpy.spin_until_future_complete(scout, reply, timeout_sec=_RETRY)
        found = scout.get_node_names_and_namespaces()
        if reply.done() and target in (f"{space.rstrip('/')}/{name}" for name, space in found):
            return


if __name__ == "__main__":
    _target, *sys.argv = sys.argv[1:]
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    _scout = Node("_scout", start_parameter_services=False)  # what is discovered lives with it
    try:
        _wait(_scout, _target)
    except KeyboardInterrupt:
        raise SystemExit from None
    runpy.run_path(sys.argv[0], run_name="__main__")
