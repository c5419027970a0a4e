// The last controller before the drive, which keeps each torque within its size and its slew rate.
//
// The filter's own torques keep both. But a trajectory controller adds feedback to them, and joins
// a late message wherever it has got to. Only something in the manager's loop can bound that.
//
// The torques go straight from the last towards those asked for, until one has used its step. To
// clip each by itself would give a light joint its share of the braking early, and throw it.

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>
#include <vector>

#include "controller_interface/chainable_controller_interface.hpp"
#include "pluginlib/class_list_macros.hpp"

namespace ptb_cbf_limiter {

using controller_interface::interface_configuration_type;
using controller_interface::InterfaceConfiguration;
using controller_interface::return_type;

class TorqueLimiter : public controller_interface::ChainableControllerInterface {
 public:
  CallbackReturn on_init() override {
    auto_declare<std::vector<std::string>>("joints", {});
    for (const auto* name : {"effort_max", "effort_rate_max", "effort_scale"}) {
      auto_declare<std::vector<double>>(name, {});
    }
    return CallbackReturn::SUCCESS;
  }

  CallbackReturn on_configure(const rclcpp_lifecycle::State&) override {
    const auto node = get_node();
    joints_ = node->get_parameter("joints").as_string_array();
    effort_max_ = node->get_parameter("effort_max").as_double_array();
    effort_rate_max_ = node->get_parameter("effort_rate_max").as_double_array();
    effort_scale_ = node->get_parameter("effort_scale").as_double_array();
    const auto is_positive = [](double x) { return x > 0; };
    const auto is_finite = [](double x) { return std::isfinite(x); };
    if (joints_.empty() || !each_joint_has(effort_max_, is_positive) ||
        !each_joint_has(effort_rate_max_, is_positive) ||
        !each_joint_has(effort_scale_, is_finite)) {
      RCLCPP_ERROR(node->get_logger(),
                   "each of the joints needs an effort_max and an effort_rate_max above zero, and "
                   "an effort_scale. Load the file that `ptb-cbf controllers --limiter` writes.");
      return CallbackReturn::FAILURE;
    }
    torques_.resize(joints_.size());
    goals_.resize(joints_.size());
    reference_interfaces_.resize(joints_.size());
    return CallbackReturn::SUCCESS;
  }

  // A controller that is switched off zeroes its command, so only the drive knows the last torque.
  CallbackReturn on_activate(const rclcpp_lifecycle::State&) override {
    for (size_t j = 0; j < joints_.size(); ++j) {
      const double reported = effort_scale_[j] * state_interfaces_[j].get_optional().value_or(0.0);
      torques_[j] = within_size(std::isfinite(reported) ? reported : 0.0, j);
      reference_interfaces_[j] = std::numeric_limits<double>::quiet_NaN();
    }
    return CallbackReturn::SUCCESS;
  }

  InterfaceConfiguration command_interface_configuration() const override { return efforts(); }
  InterfaceConfiguration state_interface_configuration() const override { return efforts(); }

 protected:
  std::vector<hardware_interface::CommandInterface> on_export_reference_interfaces() override {
    std::vector<hardware_interface::CommandInterface> inputs;
    for (size_t j = 0; j < joints_.size(); ++j) {
      inputs.emplace_back(get_node()->get_name() + ("/" + joints_[j]), "effort",
                          &reference_interfaces_[j]);
    }
    return inputs;
  }

  return_type update_reference_from_subscribers(const rclcpp::Time&,
                                                const rclcpp::Duration&) override {
    return return_type::OK;  // it takes torques only from another controller
  }

  // The step is that of a tick which is on time, since a drive counts by its own ticks.
  return_type update_and_write_commands(const rclcpp::Time&, const rclcpp::Duration&) override {
    double steps = 1.0;  // that the way to the goals takes
    for (size_t j = 0; j < joints_.size(); ++j) {
      const double input = reference_interfaces_[j], step = effort_rate_max_[j] / get_update_rate();
      goals_[j] = within_size(std::isfinite(input) ? input : torques_[j], j);
      steps = std::max(steps, std::abs(goals_[j] - torques_[j]) / step);
    }
    for (size_t j = 0; j < joints_.size(); ++j) {
      const double last = torques_[j];
      const double torque = steps > 1 ? last + (goals_[j] - last) / steps : goals_[j];
      // A write can find the interface busy. That is no error, which would switch the torque off.
      if (command_interfaces_[j].set_value(torque)) {
        torques_[j] = torque;
      }
    }
    return return_type::OK;
  }

 private:
  double within_size(double torque, size_t j) const {
    return std::clamp(torque, -effort_max_[j], effort_max_[j]);
  }

  template <typename Condition>
  bool each_joint_has(const std::vector<double>& values, Condition condition) const {
    return values.size() == joints_.size() && std::all_of(values.begin(), values.end(), condition);
  }

  InterfaceConfiguration efforts() const {
    InterfaceConfiguration claim{interface_configuration_type::INDIVIDUAL, {}};
    for (const auto& joint : joints_) {
      claim.names.push_back(joint + "/effort");
    }
    return claim;
  }

  std::vector<std::string> joints_;
  std::vector<double> effort_max_, effort_rate_max_;
  std::vector<double> effort_scale_;  // from the effort that is reported to the command behind it
  std::vector<double> torques_;       // the last that were written
  std::vector<double> goals_;         // those asked for, within their sizes
};

}  // namespace ptb_cbf_limiter

PLUGINLIB_EXPORT_CLASS(ptb_cbf_limiter::TorqueLimiter,
                       controller_interface::ChainableControllerInterface)
