FROM --platform=$BUILDPLATFORM golang:1.26.8-alpine AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -tags timetzdata -ldflags "-s -w -X main.version=$VERSION" -o /out/plumb ./cmd/plumb \
    && mkdir -p /out/empty /out/root && mkdir -m 1777 /out/root/tmp

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/plumb /usr/local/bin/plumb
# A new volume takes its owner from the directory that it covers.
COPY --from=build --chown=65532:65532 /out/empty /data
# Older versions of runc give a tmpfs the mode of the directory that it covers, whatever is asked for.
COPY --from=build /out/root/ /
ENV PATH=/usr/local/bin
USER 65532:65532
WORKDIR /data
ENTRYPOINT ["plumb"]
