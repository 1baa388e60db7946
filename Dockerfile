# The base image is an argument, so that a mirror or a local stand-in can serve.
ARG GO_IMAGE=golang:1.26

# Go cross-compiles, so this stage never needs emulation. The fallback is for
# the classic builder, which does not set BUILDPLATFORM.
FROM --platform=${BUILDPLATFORM:-linux} ${GO_IMAGE} AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETARCH
ARG VERSION
RUN CGO_ENABLED=0 GOOS=linux GOARCH=${TARGETARCH} \
    go build -trimpath -ldflags="-s -w -X main.version=${VERSION}" -o /out/mooring ./cmd/mooring \
 && mkdir -p /out/lib/mooring

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/mooring /usr/local/bin/mooring
COPY --from=build --chown=65532:65532 /out/lib /var/lib
# Mooring writes nowhere else, so the root file system can be read-only.
ENV PATH=/usr/local/bin MOORING_STATE_DIR=/var/lib/mooring
VOLUME /var/lib/mooring
USER 65532:65532
EXPOSE 6379 26379 7946 7946/udp 9379
HEALTHCHECK --interval=5s --timeout=3s --start-period=30s CMD ["mooring", "health"]
ENTRYPOINT ["mooring"]
