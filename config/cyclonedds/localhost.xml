<CycloneDDS>
  <Domain>
    <!-- Bound to loopback, Cyclone discards the addresses of this computer's other programs. So it
         keeps its interface, and host/local_sockets.c drops what comes from outside. -->
    <General><MulticastTimeToLive>0</MulticastTimeToLive></General>
    <!-- Programs that ROS keeps on this computer hear no multicast. -->
    <Discovery>
      <ParticipantIndex>auto</ParticipantIndex>
      <MaxAutoParticipantIndex>119</MaxAutoParticipantIndex>
      <Peers><Peer address="127.0.0.1"/></Peers>
    </Discovery>
  </Domain>
</CycloneDDS>
