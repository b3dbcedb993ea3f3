# No secret has a default. To make them and start:
#
#   for name in POSTGRES_PASSWORD REDIS_PASSWORD S3_SECRET_KEY EVOKED_ADMIN_KEY; do
#     echo "$name=$(openssl rand -hex 32)"
#   done > .env
#   docker compose up --detach --build --scale worker=2

name: evoked

x-services: &services
  DATABASE_URL: postgres://evoked:${POSTGRES_PASSWORD:?put it in .env}@postgres/evoked
  REDIS_URL: redis://:${REDIS_PASSWORD:?put it in .env}@redis
  EVOKED_STORE_URL: s3://evoked
  AWS_ENDPOINT: http://s3:8333
  AWS_ALLOW_HTTP: "true"
  AWS_ACCESS_KEY_ID: evoked
  AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?put it in .env}

x-evoked: &evoked
  build: .
  restart: unless-stopped
  depends_on:
    migrate: { condition: service_completed_successfully }
    redis: { condition: service_healthy }
    s3: { condition: service_healthy }

x-often: &often
  interval: 5s
  timeout: 10s
  retries: 24

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    command: [postgres, -c, max_connections=300, -c, jit=off]
    environment:
      POSTGRES_USER: evoked
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?put it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *often
      # Over TCP, which is closed while the first start makes the database.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, evoked]

  # It holds nothing that must last, so it has no volume.
  redis:
    image: redis:7
    restart: unless-stopped
    user: redis
    command: [sh, -c, 'exec redis-server --save "" --requirepass "$$REDISCLI_AUTH"']
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?put it in .env}
    healthcheck:
      <<: *often
      test: [CMD-SHELL, redis-cli ping | grep --quiet PONG]

  s3:
    image: chrislusf/seaweedfs:4.47
    restart: unless-stopped
    environment:
      S3_BUCKET: evoked
      AWS_ACCESS_KEY_ID: evoked
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?put it in .env}
    volumes: ["objects:/data"]
    healthcheck:
      <<: *often
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]

  migrate:
    build: .
    command: [migrate]
    environment: *services
    depends_on:
      postgres: { condition: service_healthy }

  api:
    <<: *evoked
    command: [serve]
    environment:
      <<: *services
      EVOKED_ADMIN_KEY: ${EVOKED_ADMIN_KEY:?put it in .env}
    # Plain HTTP, for a TLS proxy on this machine.
    ports: ["127.0.0.1:7300:7300"]
    healthcheck:
      <<: *often
      test: [CMD, curl, --fail, --silent, "http://127.0.0.1:7300/readyz"]

  worker:
    <<: *evoked
    command: [worker]
    environment: *services
    # A worker reads these limits, and fits its threads and its runs to them.
    deploy:
      resources:
        limits: { cpus: "2", memory: 8G }
    # Time to store a checkpoint and hand the run back.
    stop_grace_period: 30s

volumes:
  postgres:
  objects:
