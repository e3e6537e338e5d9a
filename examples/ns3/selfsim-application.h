// An ns-3 application that sends a selfsim trace as UDP datagrams, to the nanosecond.

#pragma once

#include "packet-stream.h"

#include "ns3/application.h"
#include "ns3/packet.h"
#include "ns3/simulator.h"
#include "ns3/socket.h"
#include "ns3/udp-socket-factory.h"

// Each packet of the trace becomes the payload of one datagram, and the trace's window begins
// when the application starts. Packets are fetched only as simulated time reaches them.
class SelfsimApplication : public ns3::Application
{
  public:
    SelfsimApplication(ns3::Address peer, ServerSettings server, selfsim::v1::GenerateRequest request)
        : m_peer(peer), m_stream(std::move(server), std::move(request))
    {
    }

    const PacketStream& GetStream() const { return m_stream; }

  private:
    void StartApplication() override
    {
        m_socket = ns3::Socket::CreateSocket(GetNode(), ns3::UdpSocketFactory::GetTypeId());
        m_socket->Connect(m_peer);
        m_origin = ns3::Simulator::Now();
        ScheduleNext();
    }

    void StopApplication() override
    {
        ns3::Simulator::Cancel(m_event);
        m_socket->Close();
    }

    void ScheduleNext()
    {
        if (const auto packet = m_stream.Next())
        {
            const ns3::Time wait = m_origin + ns3::NanoSeconds(packet->timeNs) - ns3::Simulator::Now();
            m_event = ns3::Simulator::Schedule(wait, &SelfsimApplication::Send, this, packet->bytes);
        }
    }

    void Send(uint32_t bytes)
    {
        if (m_socket->Send(ns3::Create<ns3::Packet>(bytes)) < 0)
        {
            throw std::runtime_error("the socket refused a packet of " + std::to_string(bytes) + " bytes");
        }
        ScheduleNext();
    }

    ns3::Address m_peer;
    PacketStream m_stream;
    ns3::Ptr<ns3::Socket> m_socket;
    ns3::Time m_origin;
    ns3::EventId m_event;
};
