// ns-3's OnOffApplication with Pareto periods, at the time-parallel paper's setting: 500 sources,
// U 0.2, bursts of 10 cells, H 0.8. It prints the seconds taken for the given number of slots.
//
// The datagrams go to a packet socket on a channel that no one hears, which is as little beyond
// making the traffic as ns-3 allows.

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/network-module.h"

#include <chrono>
#include <iostream>

int main(int, char** argv)
{
    using namespace ns3;
    const double slot = 53 * 8 / 155.52e6, shape = 1.4;
    const auto pareto = [&](double slots) {
        return PointerValue(CreateObjectWithAttributes<ParetoRandomVariable>(
            "Shape", DoubleValue(shape), "Scale", DoubleValue(slots * slot * (shape - 1) / shape)));
    };
    NodeContainer host(1);
    PacketSocketHelper().Install(host);
    PacketSocketAddress address;
    address.SetSingleDevice(SimpleNetDeviceHelper().Install(host).Get(0)->GetIfIndex());
    address.SetPhysicalAddress(Mac48Address::GetBroadcast());
    OnOffHelper source("ns3::PacketSocketFactory", address);
    source.SetConstantRate(DataRate("155.52Mbps"), 53);
    for (int count = 0; count < 500; ++count)
    {
        source.SetAttribute("OnTime", pareto(10));
        source.SetAttribute("OffTime", pareto(24990));
        source.Install(host);
    }
    Simulator::Stop(Seconds(std::stod(argv[1]) * slot));
    const auto began = std::chrono::steady_clock::now();
    Simulator::Run();
    std::cout << std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count() << '\n';
}
