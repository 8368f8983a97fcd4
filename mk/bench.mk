# Our commands beside Faiss. Writes docs/benchmarks.md, which gives the method.
DATA ?= data
SECTIONS ?= search curve latency encode exact threads scale copy
BENCH_FLAGS ?=
SIFT := $(DATA)/photosift1m
.PHONY: bench bench-inputs

OPQ_FACTORY := OPQ8,PQ8np
needs.search := fast-8.codes fast-16.codes truth.ivecs faiss/PQ8np.faiss faiss/PQ16np.faiss
# The paper's recipe joins the plot once its model has been made.
needs.curve := fast-8.codes truth.ivecs faiss/PQ8np.faiss faiss/$(OPQ_FACTORY).faiss faiss/LSQ8x8.faiss \
  $(if $(wildcard $(SIFT)/paper-8.unq),paper-8.codes)
needs.latency := fast-8.codes faiss/PQ8np.faiss
needs.encode := fast-8.unq fast-16.unq faiss/LSQ8x8.faiss
needs.threads := fast-8.codes
needs.scale := fast-8.codes

bench: bench-inputs
	node bench/run.js --data $(DATA) --python $(call python,peers) $(BENCH_FLAGS) $(SECTIONS)

bench-inputs: build $(call needs-python,peers) $(addprefix $(SIFT)/,base.bvecs $(foreach section,$(SECTIONS),$(needs.$(section)))) \
  $(if $(filter exact,$(SECTIONS)),$(DATA)/glove/base.fvecs)
	$(NEED) time

$(SIFT)/fast-8.unq: RECIPE := --bytes 8 --time 10m
$(SIFT)/fast-16.unq: RECIPE := --bytes 16 --time 10m
$(SIFT)/paper-8.unq: RECIPE := --bytes 8 --time 30m --recipe paper
BENCH_MODELS := $(addprefix $(SIFT)/,fast-8 fast-16 paper-8)

$(BENCH_MODELS:=.unq): $(SIFT)/learn.bvecs | build
	$(BIN)/unq-fit $< $(RECIPE) -o $@

$(BENCH_MODELS:=.codes): %.codes: %.unq $(SIFT)/base.bvecs | build
	$(BIN)/unq-encode $^ -o $@

$(SIFT)/faiss/%.faiss: $(SIFT)/learn.bvecs $(SIFT)/base.bvecs | $(call needs-python,peers)
	mkdir -p $(@D)
	$(call python,peers) bench/faiss_index.py $* $^ $@
