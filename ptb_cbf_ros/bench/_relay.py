"""The yardstick for the filter node's latency: the emptiest node that answers a joint state.

It is run as a script, so that it loads nothing of this package.
"""

import signal

import rclpy
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("relay")
    publisher = node.create_publisher(Float64MultiArray, "~/commands", 10)
    command = Float64MultiArray(data=[0.0, 0.0])
    node.create_subscription(
        JointState, "joint_states", lambda _: publisher.publish(command), qos_profile_sensor_data
    )
    rclpy.spin(node)
