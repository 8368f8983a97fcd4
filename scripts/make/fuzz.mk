# Mutated input for the parsers and for the addon. FUZZ_SECONDS is the time in all.
FUZZ_SECONDS ?= 600
FUZZ_SEED ?= $(shell date +%s)
SANITIZED := build/sanitized
.PHONY: fuzz fuzz-parsers fuzz-addon

fuzz:
	$(MAKE) fuzz-parsers fuzz-addon FUZZ_SECONDS=$$((($(FUZZ_SECONDS) + 1) / 2))

fuzz-parsers: build
	node test/fuzz/parsers.js $(FUZZ_SECONDS) $(FUZZ_SEED)

fuzz-addon: $(SANITIZED)/addon.node $(SANITIZED)/calls
	node test/fuzz/addon.js $^ "$$($(CC) -print-file-name=libasan.so)" $(FUZZ_SECONDS) $(FUZZ_SEED) $(FUZZ_KERNELS)

$(SANITIZED)/addon.node: $(ADDON_SOURCES) test/fuzz/fenced-scratch.c | dist/.commands
	CFLAGS="-g1 -fsanitize=address" LDFLAGS="-fPIC -Icore/kernels/c -I$(@D) -Wl,--wrap=scratch test/fuzz/fenced-scratch.c" \
	  node scripts/build-addon.js --objects $(@D) --out $@

# The calls that the kernels' tests make are the seeds, so a new kernel is fuzzed as soon as it is tested.
$(SANITIZED)/calls: $(wildcard test/kernels/*.test.js) dist/.commands dist/.addon
	rm -rf $@ $@.part && mkdir -p $@.part
	UNQ_RECORD_CALLS=$@.part node --test --test-reporter=dot $(filter %.js,$^)
	mv $@.part $@
