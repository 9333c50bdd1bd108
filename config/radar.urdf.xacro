<?xml version="1.0"?>
<!-- The radar, for a machine's robot description. Its frame is at the mirror's centre, with z
     along the spin axis. The sizes are nominal.

     <xacro:include filename="$(find mmw_radar)/config/radar.urdf.xacro"/>
     <xacro:mmw_radar name="radar" parent="boom_tip" xyz="0 0 -1" rpy="0 0 0"/> -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="mmw_radar" params="parent name:=radar xyz:='0 0 0' rpy:='0 0 0'">
    <link name="${name}">
      <visual name="radome">
        <geometry><cylinder radius="0.13" length="0.24"/></geometry>
        <material name="${name}_radome"><color rgba="0.9 0.9 0.85 1"/></material>
      </visual>
      <visual name="module">
        <origin xyz="0 0 -0.27"/>
        <geometry><box size="0.26 0.26 0.3"/></geometry>
        <material name="${name}_module"><color rgba="0.95 0.65 0.05 1"/></material>
      </visual>
      <collision>
        <origin xyz="0 0 -0.15"/>
        <geometry><box size="0.26 0.26 0.54"/></geometry>
      </collision>
    </link>
    <joint name="${name}_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="${name}"/>
      <origin xyz="${xyz}" rpy="${rpy}"/>
    </joint>
  </xacro:macro>
</robot>
