# Other releases of Node, other runtimes, and other platforms. The runtimes come from npm, and the cross-compiler from PyPI.
NODE_RELEASES ?= 22 24
RUNTIMES := deno@2.9.6 bun@1.5.0
HOST := $(shell node -p 'process.platform + "-" + process.arch')
.PHONY: test-node test-arm test-runtimes tarball

# $(call pipeline,COMMAND THAT RUNS NODE)
pipeline = UNQ_TEST_NODE='$1' node --test --test-reporter=spec test/package/pipeline.js

test-node: $(NODE_RELEASES:%=build/node/$(HOST)@%) build
	$(foreach release,$(NODE_RELEASES),$(call pipeline,$(abspath build/node/$(HOST)@$(release))/bin/node) &&) true

# The Linux ARM addon, loaded by an ARM Node under emulation.
test-arm: build/node/linux-arm64@22 dist/native/linux-arm64.node build
	$(NEED) qemu-user libc6-arm64-cross libstdc++6-arm64-cross
	$(call pipeline,qemu-aarch64 -cpu max -L /usr/aarch64-linux-gnu $(abspath $<)/bin/node)

test-runtimes: build
	npm install --silent --no-save --prefix build/runtimes $(RUNTIMES)
	PATH="$(abspath build/runtimes/node_modules/.bin):$$PATH" node --test --test-reporter=spec test/package/runtimes.js

build/node/%:
	rm -rf $@.part && mkdir -p $@.part
	cd $@.part && tar -xzf "$$(npm pack --silent node-$*)" --strip-components 1
	mv $@.part $@

# Zig's name for each platform in the tarball. Its linker signs the addon for ARM Macs, which load no unsigned code.
zig-linux-arm64 := aarch64-linux-gnu.2.28
zig-darwin-arm64 := aarch64-macos.11.0
zig-darwin-x64 := x86_64-macos.10.15
zig-win32-x64 := x86_64-windows-gnu
CROSS_ADDONS := $(patsubst %,dist/native/%.node,$(filter-out $(HOST),linux-arm64 darwin-arm64 darwin-x64 win32-x64))

dist/native/win32-x64.node: export LDFLAGS := -Wl,--out-implib,build/win32-x64/addon.lib
$(CROSS_ADDONS): dist/native/%.node: $(ADDON_SOURCES) scripts/zig-cc | dist/.commands $(call needs-python,zig)
	CC="scripts/zig-cc $(zig-$*)" CFLAGS=-Werror node scripts/build-addon.js --all \
	  --platform $(firstword $(subst -, ,$*)) --arch $(lastword $(subst -, ,$*)) --objects build/$* --out $@

tarball: build $(CROSS_ADDONS)
	node --test --test-reporter=spec test/package/macos.js
	npm pack
