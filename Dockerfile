# The runtime image needs only glibc and libgcc, no older than the build image's.
# The defaults stand where they are used, since Compose 1 passes an unset argument as an empty one.
ARG BUILD_IMAGE
ARG RUNTIME_IMAGE

FROM ${BUILD_IMAGE:-rust:1.95-slim-trixie} AS build
WORKDIR /src
COPY Cargo.toml Cargo.lock build.rs README.md ./
COPY proto proto
COPY src src
COPY benches benches
ARG OPT_LEVEL
RUN CARGO_PROFILE_RELEASE_OPT_LEVEL=${OPT_LEVEL:-3} CARGO_PROFILE_RELEASE_STRIP=true \
    cargo install --locked --path . --root /out

FROM ${RUNTIME_IMAGE:-gcr.io/distroless/cc-debian13}
COPY --from=build /out/bin/selfsim /usr/local/bin/selfsim
USER 65532:65532
# Listening beyond loopback also takes SELFSIM_TOKENS or SELFSIM_ALLOW_ANONYMOUS=true.
ENV SELFSIM_LISTEN=0.0.0.0:50051
EXPOSE 50051
HEALTHCHECK --interval=5s --timeout=6s --start-period=2s CMD ["/usr/local/bin/selfsim", "health"]
ENTRYPOINT ["/usr/local/bin/selfsim"]
CMD ["serve"]
