# Trains and encodes through tfjs-node's own binding. Its install script would download libtensorflow, so instead the
# binding is compiled against the C library in PyPI's tensorflow-cpu. It needs a C++ compiler, and x86-64 Linux.
TFJS_NODE := build/tfjs-node
TFJS_PACKAGE := $(TFJS_NODE)/node_modules/@tensorflow/tfjs-node
TFJS_BINDING := $(TFJS_PACKAGE)/lib/napi-v8/tfjs_binding.node
.PHONY: test-tfjs-node

test-tfjs-node: $(TFJS_BINDING) build
	NODE_PATH=$(abspath $(TFJS_NODE)/node_modules) UNQ_TEST_BACKEND=node \
	  node --test --test-reporter=spec test/tensorflow/*.test.js

$(TFJS_BINDING): node_modules/.package-lock.json $(call needs-python,tensorflow)
	npm install --prefix $(TFJS_NODE) --ignore-scripts --no-audit --no-fund @tensorflow/tfjs-node@4.22.0
	mkdir -p $(@D)
	library=$$(echo $(abspath .venv/tensorflow)/lib/*/site-packages/tensorflow); \
	$(CXX) -std=c++17 -O1 -shared -fPIC -DNAPI_VERSION=8 -Inode_modules/node-api-headers/include -I$$library/include \
	  $(TFJS_PACKAGE)/binding/*.cc -o $@ -L$$library -Wl,-rpath,$$library \
	  -l:libtensorflow_cc.so.2 -l:libtensorflow_framework.so.2

# The same tests through Dawn, on the software Vulkan driver that comes with Debian's Chromium. Dawn refuses lavapipe.
# The back end must share the checkout's tfjs-core, so npm is kept from installing that peer.
WEBGPU := build/webgpu/node_modules
SWIFTSHADER ?= /usr/lib/chromium/vk_swiftshader_icd.json
.PHONY: test-webgpu bench-gpu

test-webgpu: $(WEBGPU)/.package-lock.json build
	test -e $(SWIFTSHADER) || $(NEED) chromium-common libvulkan1
	NODE_PATH=$(abspath $(WEBGPU)) VK_ICD_FILENAMES=$(SWIFTSHADER) UNQ_TEST_BACKEND=software \
	  node --test --test-concurrency=2 --test-reporter=spec test/tensorflow/*.js

$(WEBGPU)/.package-lock.json:
	npm install --prefix $(dir $(WEBGPU)) --legacy-peer-deps --ignore-scripts --no-audit --no-fund \
	  webgpu@0.6.2 @tensorflow/tfjs-backend-webgpu@4.22.0

bench-gpu: build
	@node bench/gpu.js
