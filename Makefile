GO      ?= go
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
# Without inlining (-l) the program is half a megabyte smaller. A router's flash feels that, and nobody feels the speed.
BUILD    = CGO_ENABLED=0 $(GO) build -trimpath -gcflags all=-l -ldflags '-s -w -X qmitty/internal/cli.version=$(VERSION)'
LINK    ?= /tmp/ttyQMI-$(shell id -u)
# The race detector needs a C compiler; qmitty itself does not.
RACE    ?= $(shell command -v $$($(GO) env CC) >/dev/null && echo -race)

LINT_VERSION = v2.15.0
TOOLS       ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/qmitty-tools
LINT         = $(TOOLS)/golangci-lint-$(LINT_VERSION)/golangci-lint

# A change to the script gives another folder, so the kernel is unpacked anew.
KERNEL       = $(TOOLS)/kernel-$(firstword $(shell cksum tests/unpack-kernel))
KERNEL_TESTS ?= ^TestKernel

SOAK_MESSAGES ?= 100000
SOAK_SEED     ?= 1
FUZZ_TIME     ?= 5m
BENCH         ?= .

.PHONY: build run test test-kernel lint bench soak fuzz clean

build:
	$(BUILD) -o build/qmitty .

run: build
	@echo 'A simulated modem is on $(LINK). In another terminal:'
	@echo '    minicom -o -D $(LINK)'
	@echo 'and type these three lines. The number is the modem'"'"'s own.'
	@echo '    AT+CMGF=1;+CNMI=2,2'
	@echo '    AT+CMGS="+12025550100"'
	@echo '    Hello, then ctrl-Z'
	@echo 'To make a message arrive, run this in a third terminal:'
	@echo '    $(CURDIR)/build/qmitty ctl deliver "Hello from the network"'
	@exec build/qmitty serve --device sim --link $(LINK) --state-dir build/state

# Most tests wait on other programs, so many can run at once. A fixed seed keeps the property tests repeatable.
# The summary program prints the usual output, and then says which tests were skipped and why.
test:
	RAPID_SEED=$${RAPID_SEED:-1} $(GO) run ./internal/testkit/summary $(GO) test -json $(RACE) -parallel 8 -timeout 20m ./...

# Each of these tests boots Debian's kernel under QEMU. .ci/install lists the packages that they need.
test-kernel: $(KERNEL)
	CGO_ENABLED=0 $(GO) test -trimpath ./tests -run '$(KERNEL_TESTS)' -v -count 1 -timeout 30m -kernel $(abspath $(KERNEL))

$(KERNEL):
	tests/unpack-kernel $(abspath $@)

lint: $(LINT)
	@test -z "$$(gofmt -l . | tee /dev/stderr)"
	$(GO) vet ./...
	$(LINT) run

$(LINT):
	GOBIN=$(@D) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

# BENCH chooses rows, as in BENCH=Peer or BENCH=BenchmarkSend/one-cpu.
bench:
	$(GO) test ./tests -run '^$$' -bench '$(BENCH)' -benchtime 1x -v

soak:
	$(GO) test ./tests -run '^TestSoak$$' -v -count 1 -timeout 2h -soak.messages $(SOAK_MESSAGES) -soak.seed $(SOAK_SEED)

fuzz:
	@set -e; for target in $$(grep -rHo --include '*_test.go' '^func Fuzz[A-Za-z]*' . | sed 's|/[^/]*:func |:|'); do \
		echo "$$target"; $(GO) test $${target%:*} -run '^$$' -fuzz "^$${target#*:}$$" -fuzztime $(FUZZ_TIME) -fuzzminimizetime 2s; \
	done

clean:
	rm -rf build dist

-include packaging/packaging.mk
