<?xml version="1.0" encoding="UTF-8"?>
<!-- Keeps Fast DDS off shared memory, for nodes that all run on one machine. docs/ros.md says when.
     A participant that listens only on UDP opens no port in shared memory. -->
<profiles xmlns="http://www.eprosima.com">
  <participant profile_name="udp_on_this_machine" is_default_profile="true">
    <rtps>
      <defaultUnicastLocatorList>
        <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
      </defaultUnicastLocatorList>
    </rtps>
  </participant>
</profiles>
