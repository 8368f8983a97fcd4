.PHONY: fuzz-parsers

# FUZZ_SECONDS and FUZZ_SEED are those of `make fuzz`.
fuzz-parsers: build
	node test/fuzz/parsers.js $(FUZZ_SECONDS) $(FUZZ_SEED)
