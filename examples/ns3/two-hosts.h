// Two hosts on a fast point-to-point link, with a sink that counts what arrives.

#pragma once

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"

class TwoHosts
{
  public:
    static constexpr uint16_t PORT = 9;

    TwoHosts()
    {
        using namespace ns3;
        nodes.Create(2);
        PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", StringValue("100Gbps"));
        link.SetDeviceAttribute("Mtu", UintegerValue(65535));
        link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("100000p"));
        const NetDeviceContainer devices = link.Install(nodes);
        InternetStackHelper().Install(nodes);
        receiver = Ipv4AddressHelper("192.0.2.0", "255.255.255.0").Assign(devices).GetAddress(1);
        PacketSinkHelper("ns3::UdpSocketFactory", InetSocketAddress(Ipv4Address::GetAny(), PORT))
            .Install(nodes.Get(1))
            .Get(0)
            ->TraceConnectWithoutContext("Rx", MakeCallback(&TwoHosts::Receive, this));
    }

    ns3::NodeContainer nodes;
    ns3::Ipv4Address receiver;
    uint64_t packets = 0;
    uint64_t bytes = 0;
    ns3::Time first, last;

  private:
    void Receive(ns3::Ptr<const ns3::Packet> packet, const ns3::Address&)
    {
        last = ns3::Simulator::Now();
        first = packets++ ? first : last;
        bytes += packet->GetSize();
    }
};
