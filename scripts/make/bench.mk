# Our commands beside their peers. Writes docs/benchmarks.md, which gives the method.
DATA ?= data
SECTIONS ?= bytes recall index latency cold collections growth $(if $(SCIFACT),words) filters stored large search curve encode exact threads lone scale copy
BENCH_FLAGS ?=
SIFT := $(DATA)/photosift1m
SIFT10M := $(DATA)/photosift10m
SENTENCES := $(DATA)/sentences
IMAGES := $(DATA)/images1280
.PHONY: bench bench-inputs

WIDE_ROWS := $(addprefix $(SENTENCES)/%-,24 48 96 192) $(IMAGES)/%-64
WIDE_MODELS := $(subst %,fast,$(WIDE_ROWS)) $(SENTENCES)/fast-288 $(IMAGES)/fast-504
TAILED := $(addprefix $(SENTENCES)/fast-,96 192 288) $(IMAGES)/fast-504
SIFT_MODELS := $(addprefix $(SIFT)/,fast-8 fast-16 nibbles-32 paper-8 pq-8)
faiss = $(2:%=$1/faiss/%.faiss)
# These have commas, which would end an argument of $(call). bench/entries.js names the same lists.
SENTENCE_LISTS := PCAR192,IVF1024,PQ96x4fs PCAR256,IVF1024,PQ128x4fs
IMAGE_LISTS := PCAR256,IVF1024,PQ128x4fs PCAR384,IVF1024,PQ192x4fs
SIFT_LISTS := IVF1024,PQ64x4fs IVF2048,PQ64x4fs
FLAT_PEERS := PQ8np OPQ8,PQ8np

needs.bytes := $(WIDE_MODELS:=.codes) $(addsuffix .json,$(subst %,peers,$(WIDE_ROWS)))
needs.recall := $(SENTENCES)/base.fvecs $(SENTENCES)/short.fvecs $(IMAGES)/base.fvecs $(if $(SCIFACT),$(DATA)/scifact/base.fvecs)
needs.latency := $(addprefix $(SENTENCES)/,fast-48.index truth.ivecs) $(call faiss,$(SENTENCES),$(SENTENCE_LISTS))
needs.cold := $(addprefix $(SENTENCES)/,fast-48.index fast-192.index)
needs.index := $(needs.latency) $(TAILED:=.index) $(addprefix $(IMAGES)/,fast-64.index truth.ivecs) $(call faiss,$(IMAGES),$(IMAGE_LISTS)) \
  $(addprefix $(SIFT)/,nibbles-32.index truth.ivecs) $(call faiss,$(SIFT),$(SIFT_LISTS))
needs.collections := $(addprefix $(SENTENCES)/,fast-48.index truth.ivecs) bench/stores/node_modules/.package-lock.json
needs.growth := $(SENTENCES)/base.fvecs $(IMAGES)/base.fvecs
needs.words := $(DATA)/scifact/texts.json bench/stores/node_modules/.package-lock.json
needs.filters := $(SENTENCES)/base.fvecs bench/stores/node_modules/.package-lock.json
needs.stored := $(needs.growth)
needs.large := $(addprefix $(SIFT10M)/,fast-8.codes truth.ivecs)
needs.search := $(addprefix $(SIFT)/,fast-8.codes fast-16.codes truth.ivecs) $(call faiss,$(SIFT),PQ8np PQ16np)
needs.curve := $(addprefix $(SIFT)/,fast-8.codes truth.ivecs) $(call faiss,$(SIFT),$(FLAT_PEERS))
needs.encode := $(SIFT)/fast-8.unq $(SIFT)/fast-16.unq
needs.exact := $(DATA)/glove/base.fvecs
needs.threads := $(SIFT)/fast-8.codes $(addprefix $(SENTENCES)/,fast-48.index truth.ivecs)
needs.scale := $(SIFT)/fast-8.codes
needs.lone := $(addprefix $(SIFT)/,fast-8.codes pq-8.codes paper-8.codes)

bench: bench-inputs
	node bench/run.js --data $(DATA) --python $(call python,peers) $(BENCH_FLAGS) $(SECTIONS)

bench-inputs: build $(call needs-python,peers) $(SIFT)/base.bvecs $(foreach section,$(SECTIONS),$(needs.$(section)))
	$(NEED) time

bench/stores/node_modules/.package-lock.json: bench/stores/package-lock.json
	npm ci --ignore-scripts --prefix bench/stores
	touch $@

bytes-of = $(lastword $(subst -, ,$(basename $@)))
$(SIFT)/fast-8.unq $(SIFT)/fast-16.unq: RECIPE = --time 5m
$(SIFT)/nibbles-32.unq: RECIPE = --recipe nibbles
$(SIFT)/pq-8.unq: RECIPE = --recipe pq
# Only its scan is timed, which a longer fit would not change.
$(SIFT)/paper-8.unq: RECIPE = --recipe paper --alpha 0 --time 1m
$(WIDE_MODELS:=.unq): RECIPE = --metric $(if $(findstring $(SENTENCES),$@),cosine,l2)

$(SIFT_MODELS:=.unq): $(SIFT)/learn.bvecs
$(SIFT_MODELS:=.codes): $(SIFT)/base.bvecs
$(filter $(SENTENCES)/%,$(WIDE_MODELS:=.unq)): $(SENTENCES)/learn.fvecs
$(filter $(SENTENCES)/%,$(WIDE_MODELS:=.codes)): $(SENTENCES)/base.fvecs
$(IMAGES)/fast-64.unq $(IMAGES)/fast-504.unq: $(IMAGES)/learn.fvecs
$(IMAGES)/fast-64.codes $(IMAGES)/fast-504.codes: $(IMAGES)/base.fvecs
BENCH_MODELS := $(SIFT_MODELS) $(WIDE_MODELS)

$(BENCH_MODELS:=.unq): | build
	$(NEED) time
	/usr/bin/time -f %e -o $(@:.unq=.seconds) $(BIN)/unq-fit $< --bytes $(bytes-of) $(RECIPE) -o $@

$(BENCH_MODELS:=.codes): %.codes: %.unq | build
	$(BIN)/unq-encode $< $(filter-out $<,$^) -o $@

$(SIFT10M)/fast-8.codes: $(SIFT)/fast-8.unq $(SIFT10M)/base.bvecs | build
	$(BIN)/unq-encode $^ -o $@

$(BENCH_MODELS:=.index): %.index: %.codes | build
	$(BIN)/unq-index $< -o $@

$(SENTENCES)/peers-%.json: $(SENTENCES)/truth.ivecs | $(call needs-python,peers)
	$(call python,peers) bench/peer_recall.py $(@D) $* $@

$(IMAGES)/peers-%.json: $(IMAGES)/truth.ivecs | $(call needs-python,peers)
	$(call python,peers) bench/peer_recall.py $(@D) $* $@

fill-faiss = mkdir -p $(@D) && $(call python,peers) bench/faiss_index.py $* $^ $@
$(SIFT)/faiss/%.faiss: $(SIFT)/learn.bvecs $(SIFT)/base.bvecs | $(call needs-python,peers)
	$(fill-faiss)

$(SENTENCES)/faiss/%.faiss: $(SENTENCES)/learn.fvecs $(SENTENCES)/base.fvecs | $(call needs-python,peers)
	$(fill-faiss)

$(IMAGES)/faiss/%.faiss: $(IMAGES)/learn.fvecs $(IMAGES)/base.fvecs | $(call needs-python,peers)
	$(fill-faiss)
