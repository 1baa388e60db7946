# ARGS goes to the program behind the target: make demo ARGS=-stay, make test ARGS='-run Durable'.
# LAB_SERVER picks the server: make demo LAB_SERVER=valkey-8.1.
ARGS ?=
GOLANGCI_LINT ?= bin/golangci-lint
GOLANGCI_LINT_VERSION := v2.15.0
VERSION ?= $(shell scripts/version.sh)
# Vetting the two small programs of deploy/tools would compile Helm once more.
MODULES ?= . deploy/kubernetes

.PHONY: build dist manifests demo test test-all test-matrix test-once soak bench test-compose lint clean

build:
	CGO_ENABLED=0 go build -ldflags='-X main.version=$(VERSION)' -o bin/mooring ./cmd/mooring

dist:
	"$$(scripts/tool.sh dist)" -version '$(VERSION)' $(ARGS)

manifests:
	deploy/kubernetes/render.sh

demo:
	@scripts/install.sh demo
	@go build -o bin/demo ./internal/lab/demo
	@bin/demo $(ARGS)

test:
	@scripts/install.sh test
	scripts/test.sh quick $(ARGS)

# One after the other: each of them fills the machine.
.NOTPARALLEL:
test-all: test test-matrix test-once
	@$(MAKE) --no-print-directory test-compose ARGS=

test-matrix:
	@scripts/install.sh matrix
	scripts/matrix.sh $(ARGS)

test-once:
	@scripts/install.sh once
	scripts/test.sh once $(ARGS)

soak:
	@scripts/install.sh soak
	scripts/test.sh soak $(ARGS)

bench:
	@scripts/install.sh bench
	@go build -o bin/bench ./internal/lab/bench
	@bin/bench $(ARGS)

test-compose:
	@scripts/install.sh compose
	deploy/compose/test.sh $(ARGS)
	CGO_ENABLED=0 go test -tags=container -count=1 ./e2e/container

# Without cgo, as the binary is shipped, so that all of these share one build cache.
demo bench lint bin/golangci-lint: export CGO_ENABLED=0

lint: $(GOLANGCI_LINT)
	@unformatted=$$(gofmt -l .); if [ -n "$$unformatted" ]; then echo "gofmt would change: $$unformatted"; exit 1; fi
	@set -e; for module in $(MODULES); do \
		echo "vet and lint $$module"; \
		go -C $$module vet -tags=slow,soak,container,once ./...; \
		(cd $$module && $(abspath $(GOLANGCI_LINT)) run --allow-parallel-runners --config $(CURDIR)/.golangci.yml ./...); \
	done

bin/golangci-lint:
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

clean:
	rm -rf bin dist
