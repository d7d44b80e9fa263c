<?xml version="1.0"?>
<!DOCTYPE platform SYSTEM "https://simgrid.org/simgrid.dtd">
<platform version="4.1">
  <zone id="site" routing="Full">
    <zone id="office" routing="Full">
      <host id="server" speed="8Gf" core="2"/>
      <host id="laptop" speed="4Gf,2Gf" pstate="1"/>
    </zone>
    <cluster id="rack" prefix="node-" suffix="" radical="1-6,9" speed="1000Mf" bw="125MBps" lat="50us"/>
  </zone>
</platform>
