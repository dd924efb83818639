# The default target is the production image: the worker and the starter only.
#
#   docker build --build-arg VERSION=v1.0.0 -t refundflow .

FROM golang:1.26.8-alpine AS source
WORKDIR /src
ENV CGO_ENABLED=0 GOFLAGS=-trimpath
COPY . .

FROM source AS programs
ARG VERSION=dev
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    go build -ldflags "-s -w -X refundflow/internal/telemetry.version=$VERSION" -o /out/ ./starter ./worker

FROM source AS sandbox
RUN --mount=type=cache,target=/go/pkg/mod --mount=type=cache,target=/root/.cache/go-build \
    go build -ldflags "-s -w" -o /out/ ./sandbox

# Alpine brings the root certificates, and wget for health checks.
FROM alpine:3.23 AS runtime
RUN addgroup -g 10001 refundflow && adduser -D -H -u 10001 -G refundflow refundflow

# For docker-compose.yml only. A new volume takes its owner from /data.
FROM runtime AS simulators
RUN install -d -o refundflow -g refundflow /data
COPY --from=sandbox /out/ /usr/local/bin/
USER 10001:10001

FROM runtime AS production
COPY --from=programs /out/ /usr/local/bin/
USER 10001:10001
ENV REFUND_LISTEN=0.0.0.0:8080 REFUND_METRICS_LISTEN=0.0.0.0:9464
EXPOSE 8080 9464
CMD ["worker"]
