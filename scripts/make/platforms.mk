# Other releases of Node, and other processors. Node's own binaries come from npm, and the cross-compiler from PyPI.
NODE_RELEASES ?= 22 24
HOST := $(shell node -p 'process.platform + "-" + process.arch')
.PHONY: test-node test-arm macos-addon tarball

# $(call pipeline,COMMAND THAT RUNS NODE)
pipeline = UNQ_TEST_NODE='$1' node --test --test-reporter=spec test/package/pipeline.js

test-node: $(NODE_RELEASES:%=build/node/$(HOST)@%) build
	$(foreach release,$(NODE_RELEASES),$(call pipeline,$(abspath build/node/$(HOST)@$(release))/bin/node) &&) true

# The Linux ARM addon, loaded by an ARM Node under emulation.
test-arm: build/node/linux-arm64@22 dist/native/linux-arm64.node build
	$(NEED) qemu-user libc6-arm64-cross libstdc++6-arm64-cross
	$(call pipeline,qemu-aarch64 -cpu max -L /usr/aarch64-linux-gnu $(abspath $<)/bin/node)

build/node/%:
	rm -rf $@.part && mkdir -p $@.part
	cd $@.part && tar -xzf "$$(npm pack --silent node-$*)" --strip-components 1
	mv $@.part $@

# $(call cross-compile,ZIG'S TARGET,NODE'S PLATFORM)
cross-compile = CC="scripts/zig-cc $1" CFLAGS=-Werror node scripts/build-addon.js --platform $2 --arch arm64 \
  --objects build/$2-arm64 --out $@

ifneq ($(HOST),linux-arm64)
dist/native/linux-arm64.node: $(ADDON_SOURCES) | dist/.commands $(call needs-python,zig)
	$(call cross-compile,aarch64-linux-gnu.2.28,linux)
endif

macos-addon: build/darwin-arm64.node
build/darwin-arm64.node: $(ADDON_SOURCES) | dist/.commands $(call needs-python,zig)
	$(call cross-compile,aarch64-macos.11.0,darwin)

tarball: build dist/native/linux-arm64.node
	npm pack
