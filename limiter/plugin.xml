<library path="ptb_cbf_limiter">
  <class name="ptb_cbf_limiter/TorqueLimiter" type="ptb_cbf_limiter::TorqueLimiter"
         base_class_type="controller_interface::ChainableControllerInterface">
    <description>Keeps each joint's torque within its size and its slew rate.</description>
  </class>
</library>
