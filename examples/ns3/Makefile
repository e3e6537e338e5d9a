# On Debian: apt-get install g++ make pkg-config libns3-dev libgsl-dev libsqlite3-dev \
#   libgrpc++-dev libprotobuf-dev protobuf-compiler-grpc
HERE := $(dir $(abspath $(lastword $(MAKEFILE_LIST))))
PROTO := $(HERE)../../proto
OUT ?= $(HERE)../../target/ns3

CXXFLAGS += -std=c++17 -O1 -I$(OUT) -I$(HERE)
NS3 := -lns3-applications -lns3-internet -lns3-point-to-point -lns3-network -lns3-core
SOURCES := $(addprefix $(OUT)/selfsim/v1/,spec.pb.cc trace.pb.cc trace.grpc.pb.cc)
OBJECTS := $(SOURCES:.cc=.o) $(OUT)/packet-stream.o $(OUT)/main.o

$(OUT)/selfsim-ns3: $(OBJECTS)
	$(CXX) -o $@ $^ $(NS3) $(shell pkg-config --libs grpc++ protobuf)

$(SOURCES) &: $(PROTO)/selfsim/v1/spec.proto $(PROTO)/selfsim/v1/trace.proto
	mkdir -p $(OUT)
	protoc -I$(PROTO) --experimental_allow_proto3_optional --cpp_out=$(OUT) --grpc_out=$(OUT) \
		--plugin=protoc-gen-grpc=$(shell command -v grpc_cpp_plugin) selfsim/v1/spec.proto selfsim/v1/trace.proto

$(OUT)/%.o: $(HERE)%.cc $(wildcard $(HERE)*.h) $(SOURCES)
	$(CXX) $(CXXFLAGS) -Wall -c -o $@ $<
