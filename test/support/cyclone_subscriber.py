"""Prints one cloud of a topic, as another vendor's DDS receives it. It uses no ROS."""

import json
import os
import sys
from dataclasses import dataclass

import numpy as np
from cyclonedds.domain import DomainParticipant
from cyclonedds.idl import IdlStruct
from cyclonedds.idl.types import int32, sequence, uint8, uint32
from cyclonedds.sub import DataReader
from cyclonedds.topic import Topic
from cyclonedds.util import duration

os.environ["CYCLONEDDS_URI"] = """<CycloneDDS><Domain>
<General>
  <Interfaces><NetworkInterface address="127.0.0.1"/></Interfaces>
  <AllowMulticast>false</AllowMulticast>
</General>
<Discovery>
  <ParticipantIndex>auto</ParticipantIndex><MaxAutoParticipantIndex>30</MaxAutoParticipantIndex>
  <Peers><Peer address="127.0.0.1"/></Peers>
</Discovery>
</Domain></CycloneDDS>"""


@dataclass
class Field(IdlStruct, typename="sensor_msgs::msg::dds_::PointField_"):
    name: str
    offset: uint32
    datatype: uint8
    count: uint32


@dataclass
class Cloud(IdlStruct, typename="sensor_msgs::msg::dds_::PointCloud2_"):
    sec: int32
    nanosec: uint32
    frame_id: str
    height: uint32
    width: uint32
    fields: sequence[Field]
    is_bigendian: bool
    point_step: uint32
    row_step: uint32
    data: sequence[uint8]
    is_dense: bool


participant = DomainParticipant(int(os.environ["ROS_DOMAIN_ID"]))
reader = DataReader(participant, Topic(participant, sys.argv[1], Cloud))
cloud = next(cloud for cloud in reader.take_iter(timeout=duration(seconds=60)) if cloud.width > 50)
xyz = np.frombuffer(bytes(cloud.data), "<f4").reshape(cloud.width, -1)[:, :3]
range_m = float(np.median(np.linalg.norm(xyz, axis=1)))
fields = [field.name for field in cloud.fields]
print(json.dumps({"frame": cloud.frame_id, "fields": fields, "median_range_m": range_m}))
