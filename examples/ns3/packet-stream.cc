#include "packet-stream.h"

#include <chrono>
#include <stdexcept>
#include <thread>

using selfsim::v1::GenerateResponse;

PacketStream::PacketStream(ServerSettings server, selfsim::v1::GenerateRequest request)
    : m_server(std::move(server)), m_request(std::move(request))
{
    m_request.set_view(selfsim::v1::VIEW_PACKETS);
    m_request.set_encoding(selfsim::v1::ENCODING_PLAIN);
}

PacketStream::~PacketStream()
{
    if (m_reader)
    {
        m_context->TryCancel();
    }
}

std::optional<PacketStream::Packet> PacketStream::Next()
{
    while (m_next == m_packets.size())
    {
        if (m_summary)
        {
            return std::nullopt;
        }
        ReadChunk();
    }
    return m_packets[m_next++];
}

void PacketStream::Append(const selfsim::v1::Chunk& chunk)
{
    const auto& plain = chunk.packets();
    for (int row = 0; row < plain.sizes_size(); ++row)
    {
        m_packets.push_back({plain.times_ns(row) - m_startNs, plain.sizes(row), 0});
    }
    const auto& hosts = chunk.arrivals();
    if (hosts.destinations_size() + hosts.output_sizes_size() > 0)
    {
        throw std::runtime_error("selfsim: the trace must be packets, not flows or requests");
    }
    for (int row = 0; row < hosts.sizes_size(); ++row)
    {
        m_packets.push_back({hosts.times_ns(row) - m_startNs, uint32_t(hosts.sizes(row)), hosts.sources(row)});
    }
}

void PacketStream::ReadChunk()
{
    using namespace std::chrono;
    const auto deadline = steady_clock::now() + seconds(m_server.patienceSeconds);
    for (milliseconds pause(50);; pause = std::min(2 * pause, milliseconds(2000)))
    {
        const grpc::Status status = ReadFromConnection();
        if (status.ok())
        {
            return;
        }
        // A server ends a slow reader's stream with UNAVAILABLE, as it does when it shuts down.
        const bool isPassing = status.error_code() == grpc::UNAVAILABLE ||
                               status.error_code() == grpc::RESOURCE_EXHAUSTED;
        if (!isPassing || !m_request.has_resume_at() || steady_clock::now() > deadline)
        {
            throw std::runtime_error("selfsim: " + status.error_message());
        }
        ++m_resumes;
        std::this_thread::sleep_for(pause);
    }
}

grpc::Status PacketStream::ReadFromConnection()
{
    // This also drops the first parts of a slot that a broken connection left unfinished.
    m_packets.clear();
    m_next = 0;
    if (!m_reader)
    {
        grpc::ChannelArguments arguments;
        arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
        arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 20000);
        auto credentials = m_server.caPem.empty() ? grpc::InsecureChannelCredentials()
                                                  : grpc::SslCredentials({m_server.caPem, "", ""});
        auto channel = grpc::CreateCustomChannel(m_server.address, credentials, arguments);
        m_context = std::make_unique<grpc::ClientContext>();
        if (!m_server.token.empty())
        {
            m_context->AddMetadata("authorization", "Bearer " + m_server.token);
        }
        m_reader = selfsim::v1::TraceService::NewStub(channel)->Generate(m_context.get(), m_request);
    }
    for (GenerateResponse response; m_reader->Read(&response);)
    {
        if (response.has_header() && !m_request.has_resume_at())
        {
            *m_request.mutable_spec() = response.header().spec();
            m_request.set_start(response.header().start());
            m_request.clear_start_ns();
            m_request.set_resume_at(response.header().start());
            m_startNs = response.header().start_ns();
        }
        else if (response.has_checkpoint())
        {
            m_request.set_checkpoint(response.checkpoint().data());
        }
        else if (response.has_summary())
        {
            m_summary = response.summary();
        }
        else if (response.has_chunk())
        {
            if (response.chunk().start() != m_request.resume_at())
            {
                return {grpc::DATA_LOSS, "a chunk does not follow the one before"};
            }
            Append(response.chunk());
            if (response.chunk().length() > 0)
            {
                m_request.set_resume_at(response.chunk().start() + response.chunk().length());
                return grpc::Status::OK;
            }
        }
    }
    const grpc::Status status = m_reader->Finish();
    m_reader.reset();
    if (m_summary)
    {
        return grpc::Status::OK;
    }
    return status.ok() ? grpc::Status(grpc::UNAVAILABLE, "the stream ended without its summary") : status;
}
