# ARGS goes to the program behind the target: make demo ARGS=-stay, make test ARGS='-run Durable'.
ARGS ?=
GOLANGCI_LINT ?= bin/golangci-lint
GOLANGCI_LINT_VERSION := v2.15.0
MODULES = $(dir $(shell find . -name go.mod))

.PHONY: build demo test soak bench test-compose lint clean

build:
	CGO_ENABLED=0 go build -o bin/mooring ./cmd/mooring

demo:
	@scripts/install.sh demo
	@go build -o bin/demo ./internal/demo
	@bin/demo $(ARGS)

test:
	@scripts/install.sh test
	scripts/test.sh -race -count=1 -parallel=4 -timeout=15m $(ARGS)

soak:
	@scripts/install.sh test
	scripts/test.sh -tags=soak -run='^TestSoak' -count=1 -p=1 -timeout=3h -v $(ARGS)

bench:
	@scripts/install.sh bench
	@go build -o bin/bench ./internal/bench
	@bin/bench $(ARGS)

test-compose:
	deploy/compose/test.sh $(ARGS)

# Without cgo, as the binary is shipped, so that all of these share one build cache.
demo bench lint bin/golangci-lint: export CGO_ENABLED=0

lint: $(GOLANGCI_LINT)
	@unformatted=$$(gofmt -l .); if [ -n "$$unformatted" ]; then echo "gofmt would change: $$unformatted"; exit 1; fi
	@set -e; for module in $(MODULES); do \
		echo "vet and lint $$module"; \
		go -C $$module vet -tags=soak ./...; \
		(cd $$module && $(abspath $(GOLANGCI_LINT)) run --allow-parallel-runners --config $(CURDIR)/.golangci.yml ./...); \
	done

bin/golangci-lint:
	GOBIN=$(CURDIR)/bin go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

clean:
	rm -rf bin
