# The demo's limits for the two-link arm. Copy this file for your own robot.
# docs/parameters.md describes every parameter.
/**:
  ros__parameters:
    # model: arm.npz              # from `ptb-cbf learn`; or pass model:= to the launch file
    joints: [shoulder, elbow]     # the order of every array, here and on the topics
    barrier: energy               # the paper's; directional lets safe work pass untouched
    eta_ptb: 0.05                 # risk allowed for the energy band
    eta_dr: 0.05                  # risk allowed for the drift
    gamma: 10.0                   # Nm of braking at a joint limit; leave room for gravity
    alpha: 10.0                   # 1/s: how fast a limit may be approached
    rate: 500.0                   # Hz of joint_states
    actuation_delay: 0.002        # s from a measurement until its command acts
    velocity_noise: 0.005         # rad/s, the standard deviation
    state_timeout: 0.05           # s
    command_timeout: 0.1          # s
    driver_compensates_gravity: false
    limits:                       # all but effort_max are optional
      effort_max: [60.0, 30.0]    # Nm
      position_min: [-1.0, -1.0]  # rad; -.inf for a joint with no limit
      position_max: [1.0, 1.0]
      kinetic_energy_max: 3.0     # J
      # potential_energy_max: 12.0
      # total_energy_max: 14.0
      # total_energy_min: 0.5
