# Runs the kernels' tests against the NEON code, cross-compiled and emulated.
# The second processor has the dot-product instructions, as Apple's and Graviton 2 and later do.
NEON_PROCESSORS ?= armv8-a armv8.2-a+dotprod
NEON_TESTS ?= $(wildcard test/kernels/*.test.js)
.PHONY: test-neon neon-tools

test-neon: $(NEON_PROCESSORS:%=build/neon/%/server) build
	for processor in $(NEON_PROCESSORS); do \
	  UNQ_NEON_SERVER="qemu-aarch64 -cpu max build/neon/$$processor/server" \
	    node --test --test-reporter=spec $(NEON_TESTS); \
	done

neon-tools:
	$(NEED) gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user

build/neon/%/server: $(ADDON_SOURCES) test/support/kernel-server.c | neon-tools dist/.commands
	CC=aarch64-linux-gnu-gcc CFLAGS="-Werror -march=$*" LDFLAGS=-static \
	  node scripts/build-addon.js --arch arm64 --main test/support/kernel-server.c --objects $(@D) --out $@
