FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --release --locked --bin evoked && cp target/release/evoked /usr/local/bin/

FROM debian:bookworm-slim
# curl is for health checks, and Postgres's client for `evoked backup` and `evoked restore`.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates curl postgresql-client \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 10001 --no-create-home evoked
COPY --from=build /usr/local/bin/evoked /usr/local/bin/
USER 10001
ENV EVOKED_HOST=0.0.0.0
EXPOSE 7300
ENTRYPOINT ["evoked"]
CMD ["serve"]
