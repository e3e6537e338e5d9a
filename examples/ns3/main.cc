// Sends a selfsim trace across a simulated link, and checks what arrives against the stream's summary.

#include "selfsim-application.h"
#include "two-hosts.h"

#include <google/protobuf/util/json_util.h>

#include <cstdlib>
#include <fstream>
#include <iostream>

int main(int argc, char** argv)
try
{
    ServerSettings server;
    std::string json = R"({"spec": {"seed": 1, "rate": 1000000000, "packets": {"meanRate": 300000000}}, "length": 100})";
    std::string caFile;
    ns3::CommandLine flags;
    flags.AddValue("server", "host:port of the selfsim server", server.address);
    flags.AddValue("request", "a GenerateRequest as JSON, with no spaces", json);
    flags.AddValue("caCert", "PEM file to trust, which turns TLS on", caFile);
    flags.Parse(argc, argv);
    if (const char* token = std::getenv("SELFSIM_TOKEN"))
    {
        server.token = token;
    }
    if (std::ifstream file(caFile); !caFile.empty() && !std::getline(file, server.caPem, '\0'))
    {
        throw std::runtime_error("cannot read " + caFile);
    }
    selfsim::v1::GenerateRequest request;
    if (const auto parsed = google::protobuf::util::JsonStringToMessage(json, &request); !parsed.ok())
    {
        throw std::runtime_error("request: " + parsed.ToString());
    }

    TwoHosts hosts;
    const ns3::InetSocketAddress peer(hosts.receiver, TwoHosts::PORT);
    const auto source = ns3::CreateObject<SelfsimApplication>(peer, server, request);
    hosts.nodes.Get(0)->AddApplication(source);
    ns3::Simulator::Run();

    const selfsim::v1::Summary summary = source->GetStream().GetSummary().value();
    std::cout << "packets " << hosts.packets << "\nbytes " << hosts.bytes << "\nduration_ns "
              << (hosts.last - hosts.first).GetNanoSeconds() << "\nsummary_bytes " << summary.bytes()
              << "\nresumes " << source->GetStream().GetResumes() << std::endl;
    ns3::Simulator::Destroy();
    return hosts.bytes == summary.bytes() ? 0 : 1;
}
catch (const std::exception& error)
{
    std::cerr << error.what() << std::endl;
    return 1;
}
