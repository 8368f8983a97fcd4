# Runs the kernels' tests against both sets of NEON kernels, cross-compiled and emulated.
NEON_TESTS ?= $(wildcard test/kernels/*.test.js)
.PHONY: test-neon neon-tools

test-neon: build/neon/server build
	UNQ_NEON_SERVER="qemu-aarch64 -cpu max $<" node --test --test-concurrency=2 --test-reporter=spec $(NEON_TESTS)

neon-tools:
	$(NEED) gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user

build/neon/server: $(ADDON_SOURCES) test/support/kernel-server.c | neon-tools dist/.commands
	CC=aarch64-linux-gnu-gcc CFLAGS=-Werror LDFLAGS=-static \
	  node scripts/build-addon.js --arch arm64 --main test/support/kernel-server.c --objects $(@D) --out $@
