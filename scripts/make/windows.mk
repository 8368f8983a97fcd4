# Runs the kernels', commands' and collections' tests with Windows's Node under Wine.
WINDOWS_NODE := build/node/win-x64@20
WINDOWS_TESTS ?= $(wildcard test/kernels/*.test.js test/collection/*.test.js test/unq-*.test.js test/library*.test.js) \
  $(patsubst %,test/%.test.js,fvecs-cat golden knn-gt labels mine-triplets mishaps powershell recall-eval) \
  test/windows/files.js
UNDER_WINE := UNQ_WINDOWS_NODE=$(abspath $(WINDOWS_NODE))/bin/node.exe \
  UNQ_WINDOWS_RELAY=$(abspath build/windows/relay.exe) node test/windows/run.js
.PHONY: test-windows bench-windows windows-tools

test-windows: windows-tools
	$(UNDER_WINE) $(WINDOWS_TESTS)

bench-windows: export SENTENCES := $(SENTENCES)
bench-windows: export RECORD := build/windows/linux.json
bench-windows: windows-tools build $(SENTENCES)/fast-48.index | $(SENTENCES)/collection
	rm -f $(RECORD)
	node bench/platform.js
	$(UNDER_WINE) bench/platform.js

$(SENTENCES)/collection: | $(SENTENCES)/base.fvecs build
	$(BIN)/unq-add $@ $(SENTENCES)/base.fvecs --limit 40000 --metric cosine

windows-tools: dist/.commands dist/native/win32-x64.node build/windows/relay.exe $(WINDOWS_NODE)
	$(NEED) wine wine64

build/windows/relay.exe: test/windows/relay.c | $(call needs-python,zig)
	mkdir -p $(@D)
	scripts/zig-cc $(zig-win32-x64) -O2 -Wall -Wextra -Werror $< -o $@
