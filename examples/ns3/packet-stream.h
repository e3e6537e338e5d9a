// The packets of one selfsim trace, pulled over gRPC as they are needed. It knows nothing of ns-3.

#pragma once

#include "selfsim/v1/trace.grpc.pb.h"

#include <grpcpp/grpcpp.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

struct ServerSettings
{
    std::string address = "127.0.0.1:50051";
    std::string token;  // a bearer token, if the server wants one
    std::string caPem;  // certificates to trust; if given, the connection uses TLS
    int patienceSeconds = 60;  // how long a broken stream is tried again without progress
};

class PacketStream
{
  public:
    struct Packet
    {
        uint64_t timeNs;  // from the start of the window
        uint32_t bytes;
        uint32_t source;  // the sending host, or 0 if the trace has none
    };

    PacketStream(ServerSettings server, selfsim::v1::GenerateRequest request);
    ~PacketStream();

    // The next packet, or nothing once the trace is complete. A broken or timed-out stream is
    // resumed with no gap or repeat; if that fails, this throws std::runtime_error.
    std::optional<Packet> Next();

    // The server's totals, once the trace is complete.
    const std::optional<selfsim::v1::Summary>& GetSummary() const { return m_summary; }
    int GetResumes() const { return m_resumes; }

  private:
    void ReadChunk();
    // Reads one connection up to its next chunk or the summary.
    grpc::Status ReadFromConnection();
    void Append(const selfsim::v1::Chunk& chunk);

    ServerSettings m_server;
    selfsim::v1::GenerateRequest m_request;  // always the one that would continue the trace
    std::unique_ptr<grpc::ClientContext> m_context;
    std::unique_ptr<grpc::ClientReader<selfsim::v1::GenerateResponse>> m_reader;
    std::vector<Packet> m_packets;
    size_t m_next = 0;
    uint64_t m_startNs = 0;
    int m_resumes = 0;
    std::optional<selfsim::v1::Summary> m_summary;
};
