<?xml version="1.0" encoding="UTF-8"?>
<!--
  Fast DDS over UDP on loopback alone, for mmw-radar.service. It has no shared memory, which
  carries no data between users. It needs ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT, since
  with LOCALHOST rmw_fastrtps adds shared memory to any profile.
-->
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>loopback_udp</transport_id>
      <type>UDPv4</type>
      <!-- Most of a second of the fastest radar's sweeps. Linux caps it at net.core.rmem_max. -->
      <receiveBufferSize>4194304</receiveBufferSize>
      <!-- How many ROS processes on this computer are sought: as many as LOCALHOST seeks. -->
      <maxInitialPeersRange>32</maxInitialPeersRange>
      <interfaceWhiteList>
        <address>127.0.0.1</address>
      </interfaceWhiteList>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="loopback" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <transport_id>loopback_udp</transport_id>
      </userTransports>
      <builtin>
        <!-- Naming a unicast locator turns off discovery by multicast. -->
        <metatrafficUnicastLocatorList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </metatrafficUnicastLocatorList>
        <initialPeersList>
          <locator><udpv4><address>127.0.0.1</address></udpv4></locator>
        </initialPeersList>
      </builtin>
    </rtps>
  </participant>
</profiles>
