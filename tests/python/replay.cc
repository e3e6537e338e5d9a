// Plays a trace file through ns-3's own UdpTraceClient, and prints what arrives.

#include "two-hosts.h"

#include <iostream>

int main(int, char** argv)
{
    TwoHosts hosts;
    ns3::UdpTraceClientHelper client(hosts.receiver, TwoHosts::PORT, argv[1]);
    client.SetAttribute("MaxPacketSize", ns3::UintegerValue(65000));
    client.SetAttribute("TraceLoop", ns3::BooleanValue(false));
    client.Install(hosts.nodes.Get(0));
    ns3::Simulator::Run();
    std::cout << hosts.packets << ' ' << hosts.bytes << ' ' << (hosts.last - hosts.first).GetNanoSeconds() << '\n';
}
