# Refundflow as separate containers, with simulated providers:
#
#   docker compose up --build --wait
#
# The passwords and keys here are public, so every port stays on loopback.
# docs/operations.md says what production needs instead.
name: refundflow

x-check: &check
  interval: 3s
  timeout: 3s
  retries: 40

x-program: &program
  build:
    context: .
    target: production
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 45s # a provider call under way gets to finish
  env_file: deploy/simulators.env
  environment:
    REFUND_DATABASE_URL: postgres://refundflow:refundflow@postgres:5432/refundflow?sslmode=disable
    TEMPORAL_ADDRESS: temporal:7233
    TEMPORAL_NAMESPACE: default
    REFUND_LISTEN: 0.0.0.0:8080
    REFUND_PUBLIC_URL: http://api:8080
    REFUND_METRICS_LISTEN: 0.0.0.0:9464
    REFUND_SANDBOX: "true" # allows these public keys, and no live account
    REFUND_API_KEYS: you:operator:sandbox-operator,shop:merchant:sandbox-merchant
    REFUND_DECLINE_WINDOW: 3s
    REFUND_POLL_INTERVAL: 1s
    # For `docker compose exec api starter ...`
    REFUND_URL: http://api:8080
    REFUND_API_KEY: sandbox-operator
    REFUND_TEMPORAL_UI_URL: http://127.0.0.1:8233
  depends_on:
    postgres: {condition: service_healthy}
    temporal: {condition: service_healthy}
    simulators: {condition: service_healthy}

services:
  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_DB: refundflow
      POSTGRES_USER: refundflow
      POSTGRES_PASSWORD: refundflow
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *check
      # Over TCP, since the server that sets up a new volume has only a socket.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, refundflow]

  temporal-schema:
    image: temporalio/admin-tools:1.32.1
    command: [sh, /temporal-schema.sh]
    environment:
      SQL_PLUGIN: postgres12
      SQL_HOST: postgres
      SQL_PORT: "5432"
      SQL_USER: refundflow
      SQL_PASSWORD: refundflow
    volumes:
      - ./deploy/temporal-schema.sh:/temporal-schema.sh:ro
    depends_on:
      postgres: {condition: service_healthy}

  temporal:
    image: temporalio/server:1.32.1
    restart: unless-stopped
    environment:
      DB: postgres12
      DB_PORT: "5432"
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: refundflow
      POSTGRES_PWD: refundflow
      BIND_ON_IP: 0.0.0.0
      DYNAMIC_CONFIG_FILE_PATH: /etc/temporal/dynamic.yml
    volumes:
      - ./deploy/temporal-dynamic.yml:/etc/temporal/dynamic.yml:ro
    ports:
      - 127.0.0.1:7233:7233
    depends_on:
      temporal-schema: {condition: service_completed_successfully}
    healthcheck:
      <<: *check
      test: [CMD, nc, -z, 127.0.0.1, "7233"]

  temporal-ui:
    image: temporalio/ui:2.54.1
    restart: unless-stopped
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_CSRF_COOKIE_INSECURE: "true" # or its buttons fail over plain http
      TEMPORAL_DISABLE_NEWS_FETCH: "true"
    ports:
      - 127.0.0.1:8233:8080
    depends_on:
      temporal: {condition: service_healthy}
    healthcheck:
      <<: *check
      test: [CMD, wget, -qO-, "http://127.0.0.1:8080/healthz"]

  simulators:
    build:
      context: .
      target: simulators
    restart: unless-stopped
    command: [sandbox, simulators, --listen, "0.0.0.0:8090", --url, "http://simulators:8090", --api, "http://api:8080", --data, /data]
    volumes:
      - simulators:/data
    ports:
      - 127.0.0.1:8090:8090
    healthcheck:
      <<: *check
      test: [CMD, wget, -qO-, "http://127.0.0.1:8090/healthz"]

  worker:
    <<: *program
    command: [worker]
    healthcheck:
      <<: *check
      test: [CMD, wget, -qO-, "http://127.0.0.1:9464/readyz"]

  api:
    <<: *program
    command: [starter, serve]
    ports:
      - 127.0.0.1:8080:8080
    healthcheck:
      <<: *check
      test: [CMD, wget, -qO-, "http://127.0.0.1:8080/readyz"]

volumes:
  postgres:
  simulators:
