# Faiss's additive quantisers. All but one are searched exactly on their decoded vectors, so their norms cost no byte.
# LSQ searches for each code from a random start, and Faiss's default of 16 rounds stops too soon.
LSQ_ROUNDS ?= 64
LSQ_RERANK_ROWS ?= 200000
LSQ_RERANK_EPOCHS ?= 8
SLICE_ROWS ?= 50000
SLICE_ROUNDS ?= 16 64 256

FAISS := $(SET)/faiss
LSQ := $(FAISS)/LSQ$(BYTES)x8-$(LSQ_ROUNDS).faiss
faiss-decode := $(call python,peers) bench/reproduce/faiss_decode.py

$(FAISS)/%.faiss: $(LEARN) $(BASE) | $(call needs-python,peers)
	@mkdir -p $(@D)
	$(call python,peers) bench/faiss_index.py $* $^ $@

$(LSQ): $(LEARN) $(BASE) | $(call needs-python,peers)
	@mkdir -p $(@D)
	$(call python,peers) bench/faiss_index.py LSQ$(BYTES)x8 $^ $@ $(LSQ_ROUNDS)

$(OUT)/rq.ivecs: $(FAISS)/RQ$(BYTES)x8.faiss
$(OUT)/lsq.ivecs: $(LSQ)
$(OUT)/rq.ivecs $(OUT)/lsq.ivecs: $(QUERY) | build $(OUT)
	$(faiss-decode) $(filter %.faiss,$^) | knn-gt $(QUERY) -k $(CANDIDATES) -o $@

# As the paper most likely ran it: the last byte holds the norm, which Faiss's own search then uses.
$(OUT)/lsq-norm-byte.ivecs: $(FAISS)/LSQ$(shell echo $$(($(BYTES) - 1)))x8_Ncqint8.faiss $(QUERY) | $(OUT)
	$(call python,peers) bench/reproduce/faiss_search.py $^ $@

# From the end of the learn set, since Faiss trained on its start.
$(RESULTS)/lsq-learn.fvecs: $(LEARN) | build $(OUT)
	fvecs-cat $< --skip $$(($(learn_ROWS) > $(LSQ_RERANK_ROWS) ? $(learn_ROWS) - $(LSQ_RERANK_ROWS) : 0)) -o $@

$(OUT)/lsq-approximated.fvecs: $(LSQ) $(RESULTS)/lsq-learn.fvecs | $(OUT)
	$(faiss-decode) $^ > $@.part && mv $@.part $@

$(OUT)/lsq-rerank.ivecs: $(RESULTS)/lsq-learn.fvecs $(OUT)/lsq-approximated.fvecs $(QUERY) $(OUT)/lsq.ivecs
	$(faiss-decode) $(LSQ) | node bench/reproduce/lsq-rerank.js $^ $(LSQ_RERANK_EPOCHS) > $@.part && mv $@.part $@

$(patsubst %,$(OUT)/%.json,rq lsq-norm-byte lsq lsq-rerank): $(OUT)/%.json: $(OUT)/%.ivecs $(TRUTH)
	$(score) $<

# What LSQ gains from longer searches, on a slice of the base that is small enough to afford them.

SLICE := $(RESULTS)/slice.fvecs
SLICE_TRUTH := $(RESULTS)/slice.ivecs
SLICE_LSQ := $(SLICE_ROUNDS:%=slice-lsq-%)
SLICE_UNQ := slice-paper slice-paper-refined

lsq-rounds: $(patsubst %,$(OUT)/%.json,$(SLICE_LSQ) $(SLICE_UNQ))
	node bench/reproduce/report.js rounds $(OUT) $(DATASET) $(BYTES) $(SLICE_LSQ) $(SLICE_UNQ)

$(SLICE): $(BASE) | build $(OUT)
	fvecs-cat $< --limit $(SLICE_ROWS) -o $@

$(SLICE_TRUTH): $(QUERY) $(SLICE)
	knn-gt $^ -o $@

$(SLICE_LSQ:%=$(OUT)/%.json): $(OUT)/slice-lsq-%.json: $(LSQ) $(SLICE) $(SLICE_TRUTH) | $(OUT)
	$(call timed,$(@:.json=.time),$(faiss-decode) $< $(SLICE) $*) | knn-gt $(QUERY) | $(call score,$(SLICE_TRUTH))

$(SLICE_UNQ:%=$(OUT)/%.json): $(OUT)/paper.unq $(SLICE) $(SLICE_TRUTH)
	$(call timed,$(@:.json=.time),unq-encode $< $(SLICE) $(if $(filter %-refined.json,$@),--refine $(REFINE))) \
	  | unq-lut-scan $(QUERY) --candidates $(CANDIDATES) | unq-rerank | $(call score,$(SLICE_TRUTH))
