# The two controllers that take the filter's commands on a KUKA LBR, whose driver ignores a torque
# that comes without a position. Append this to the controller file of lbr_fri_ros2_stack.
# docs/drivers.md has the steps.
/**/controller_manager:
  ros__parameters:
    effort_controller:
      type: forward_command_controller/ForwardCommandController
    posture_controller:
      type: forward_command_controller/ForwardCommandController

/**/effort_controller:
  ros__parameters:
    joints: [lbr_A1, lbr_A2, lbr_A3, lbr_A4, lbr_A5, lbr_A6, lbr_A7]
    interface_name: effort

/**/posture_controller:
  ros__parameters:
    joints: [lbr_A1, lbr_A2, lbr_A3, lbr_A4, lbr_A5, lbr_A6, lbr_A7]
    interface_name: position
