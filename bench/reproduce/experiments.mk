# A row NAME goes NAME.unq (model) -> NAME.codes -> NAME.json (recall), all in $(OUT).
# Our commands write beside -o and then rename, so a target is either whole or absent.
export PATH := $(abspath $(BIN)):$(PATH)
.PHONY: dataset
.SECONDARY:

BYTES ?= 8
RESULTS ?= $(SET)/reproduce
OUT := $(RESULTS)/$(BYTES)
# The folder of the models that encode the base. Another set's spares the training. A row NAME-index searches an index.
MODELS ?= $(OUT)
ROWS ?= pq opq $(if $(filter 8 16,$(BYTES)),catalyst-opq catalyst-lattice) $(if $(BILLION),,rq lsq-norm-byte lsq lsq-rerank) paper paper-refined fast

# Budgets. The paper's recipe is given epochs, so that its results do not depend on the machine's load.
# $(call epochs-for,SAMPLES), so that a smaller learn set gets as many steps.
epochs-for = $(shell awk 'BEGIN { print $1 / $(learn_ROWS) }')
PAPER_SAMPLES_photosift1m-8 := 48000000
PAPER_EPOCHS ?= $(call epochs-for,$(or $(PAPER_SAMPLES_$(DATASET)-$(BYTES)),11000000))
# The gradient of so few triplets is noisy, so they need a lower alpha than the trials below would choose.
QUICK_STEPS := --optimiser soap --batch 1024 --triplets 64 --alpha 0.0001
PAPER_FLAGS_photosift1m-8 := $(QUICK_STEPS) --rate 0.006
# Images96 has few tiles, which a long run learns by heart. Its mixup had the least error on the validation rows' own tiles.
PAPER_FLAGS_images96-8 := $(QUICK_STEPS) --rate 0.008 --mixup 0.8
# 16 bytes take the settings that won at 8.
PAPER_FLAGS_photosift1m-16 := $(PAPER_FLAGS_photosift1m-8)
PAPER_FLAGS_images96-16 := $(PAPER_FLAGS_images96-8)
PAPER_FLAGS ?= $(PAPER_FLAGS_$(DATASET)-$(BYTES))
# Shorter runs than the table's, in millions of samples. Each has a whole schedule of its own.
BUDGETS ?= 1 4
# For each ablation, each trial of alpha, and each of the authors' settings.
ABLATION_EPOCHS ?= $(call epochs-for,2000000)
ABLATION_FLAGS ?= --hidden 256
# A short run is made with each, and the best mean of R@1, R@10 and R@100 on the validation rows wins.
ALPHAS ?= 0.1 0.01 0.001
VALIDATION_ROWS ?= 5000
FAST_TIME ?= 10m
# For each training run of a network: --precision, and --threads if there is one.
PRECISION ?= int8
THREADS ?=
PRECISION_FLAG := --precision $(PRECISION)
THREADS_FLAG := $(THREADS:%=--threads %)
# Rounds for the row paper-refined.
REFINE ?= $(if $(filter 8,$(BYTES)),6,10)

ABLATIONS := full exhaustive no-rerank no-triplet triplet-only soft no-gumbel no-regulariser
FLAGS_no-triplet := --alpha 0
# With a small margin, the triplet loss alone is lowered by flattening all the scores. Beta keeps pace with the larger
# loss, and a triplet says so little that its gradient wants a lower rate and firmer first choices.
FLAGS_triplet-only := --alpha 1 --reconstruction 0 --margin 30 --beta 10 --rate 0.0005 --entropy 1.5
FLAGS_soft := --assignment soft
# Without noise, a decoder that is given soft assignments learns to read mixtures, which no code is.
FLAGS_no-gumbel := --noise 0
FLAGS_no-regulariser := --beta 0

reproduce: $(ROWS:%=$(OUT)/%.json)
	node bench/reproduce/report.js recall $(OUT) $(DATASET) $(BYTES) $(ROWS)

ablation: $(ABLATIONS:%=$(OUT)/%.json)
	node bench/reproduce/report.js ablation $(OUT) $(DATASET) $(BYTES) $(ABLATIONS)

budgets: $(BUDGETS:%=$(OUT)/budget-%.json) $(OUT)/paper.json
	node bench/reproduce/report.js budgets $(OUT) $(DATASET) $(BYTES) $(BUDGETS:%=budget-%) paper

timings: $(OUT)/timings/done
	node bench/reproduce/report.js timings $(OUT) $(DATASET) $(BYTES)

dataset: $(LEARN) $(TRUTH)

$(OUT):
	mkdir -p $@

# $(call timed,FILE,COMMAND) adds a line to FILE: the command's user, system and elapsed seconds.
timed = { TIMEFORMAT='%U %S %R'; time $2 2>&3; } 3>&2 2>>$1

# Searching

score = recall-eval $(or $1,$(TRUTH)) --at 1,2,5,10,20,50,100 --json -o $@

$(OUT)/%.codes: $(MODELS)/%.unq $(BASE) | $(OUT)
	unq-encode $^ -o $@

$(OUT)/paper-refined.codes: $(MODELS)/paper.unq $(BASE) | $(OUT)
	unq-encode $^ --refine $(REFINE) -o $@

$(OUT)/%.index: $(OUT)/%.codes
	unq-index $< -o $@

search = unq-lut-scan $(QUERY) $< --candidates $(CANDIDATES) | unq-rerank | $(score)

$(OUT)/%.json: $(OUT)/%.codes $(TRUTH)
	$(search)

$(OUT)/%-index.json: $(OUT)/%.index $(TRUTH)
	$(search)

$(OUT)/no-rerank.json: $(OUT)/full.codes $(TRUTH)
	unq-lut-scan $(QUERY) $< --candidates 100 | $(score)

$(OUT)/triplet-only.json: $(OUT)/triplet-only.codes $(TRUTH)
	unq-lut-scan $(QUERY) $< --candidates 100 | $(score)

$(OUT)/exhaustive.json: $(OUT)/full.codes $(TRUTH)
	unq-decode $< | knn-gt $(QUERY) | $(score)

# PQ, OPQ and our default

$(OUT)/pq.unq $(OUT)/opq.unq: $(OUT)/%.unq: $(LEARN) | build $(OUT)
	$(call timed,$(OUT)/$*.time,unq-fit $< --recipe $* --bytes $(BYTES) -o $@)

$(OUT)/fast.unq: $(LEARN) | build $(OUT)
	unq-fit $< --bytes $(BYTES) --time $(FAST_TIME) -o $@

# The paper's recipe. Triplets are mined once, from all but the last learn vectors, which serve to choose alpha.

TRAIN_ROWS := $$(($(learn_ROWS) - $(VALIDATION_ROWS)))
TRIPLETS := $(RESULTS)/learn.triplets
# As Catalyst and the authors' release draw them.
TEN_POSITIVES := $(RESULTS)/learn-10.triplets

$(TRIPLETS): $(LEARN) | build $(OUT)
	mine-triplets $< --limit $(TRAIN_ROWS) -o $@

$(TEN_POSITIVES): $(LEARN) | build $(OUT)
	mine-triplets $< --limit $(TRAIN_ROWS) --positives 10 -o $@

$(RESULTS)/validation.fvecs: $(LEARN) | build $(OUT)
	fvecs-cat $< --skip $(TRAIN_ROWS) -o $@

$(RESULTS)/validation.ivecs: $(RESULTS)/validation.fvecs
	fvecs-cat $(LEARN) --limit $(TRAIN_ROWS) | knn-gt $< -o $@

# $(call train,FLAGS[,TRIPLETS]), where a later flag overrides an earlier one. An interrupted run resumes from its checkpoint.
train = $(call timed,$(@:.unq=.time),unq-fit $(or $2,$(TRIPLETS)) --recipe paper --bytes $(BYTES) \
  $(PRECISION_FLAG) $(THREADS_FLAG) $1 --checkpoint $(@:.unq=.checkpoint) --log $(@:.unq=.log) -o $@) && rm -f $(@:.unq=.checkpoint)
SHORT := --epochs $(ABLATION_EPOCHS) $(ABLATION_FLAGS)
ALPHA := $$(cat $(OUT)/alpha)

$(ALPHAS:%=$(OUT)/alpha-%.unq): $(OUT)/alpha-%.unq: $(TRIPLETS) | build $(OUT)
	$(call train,$(SHORT) --alpha $*)

# Searches the training vectors for the held-out ones.
validate = unq-encode $< $(LEARN) --limit $(TRAIN_ROWS) \
  | unq-lut-scan $(RESULTS)/validation.fvecs --candidates $(CANDIDATES) | unq-rerank \
  | $(call score,$(RESULTS)/validation.ivecs)

$(ALPHAS:%=$(OUT)/alpha-%.json): %.json: %.unq $(RESULTS)/validation.ivecs
	$(validate)

# A single value needs no trial.
$(OUT)/alpha: $(if $(word 2,$(ALPHAS)),$(ALPHAS:%=$(OUT)/alpha-%.json)) | $(OUT)
	node bench/reproduce/choose.js $@ $(ALPHAS) > $@.part && mv $@.part $@

# Flags that give an alpha need no trials.
TRIED_ALPHA := $(if $(filter --alpha,$(PAPER_FLAGS)),,$(OUT)/alpha)
train-paper = $(call train,--epochs $1 $(if $(TRIED_ALPHA),--alpha $(ALPHA)) $(PAPER_FLAGS))

$(OUT)/paper.unq: $(TRIPLETS) $(TRIED_ALPHA) | build
	$(call train-paper,$(PAPER_EPOCHS))

$(BUDGETS:%=$(OUT)/budget-%.unq): $(OUT)/budget-%.unq: $(TRIPLETS) $(TRIED_ALPHA) | build
	$(call train-paper,$(call epochs-for,$* * 1000000))

# The first row of the ablation, and of the settings, is the trial that won.
$(OUT)/full.unq $(OUT)/setting-ours.unq: %.unq: $(OUT)/alpha $(ALPHAS:%=$(OUT)/alpha-%.unq)
	for kind in time log unq; do cp $(OUT)/alpha-$(ALPHA).$$kind $@.part; mv $@.part $*.$$kind; done

VARIANTS := no-triplet triplet-only soft no-gumbel no-regulariser
$(VARIANTS:%=$(OUT)/%.unq): $(OUT)/%.unq: $(TRIPLETS) $(OUT)/alpha | build
	$(call train,$(SHORT) --alpha $(ALPHA) $(FLAGS_$*))

# Sections 4.2 and 4.4: whole processes, one after another, on one thread

$(OUT)/timings/done: $(OUT)/paper.unq $(OUT)/fast.unq $(BASE) $(QUERY)
	rm -rf $(@D) && mkdir $(@D)
	for row in paper fast; do \
	  at=$(@D)/$$row; \
	  $(call timed,$$at-encode.time,unq-encode $(OUT)/$$row.unq $(BASE) --threads 1 -o $$at.codes); \
	  $(call timed,$$at-scan.time,unq-lut-scan $(QUERY) $$at.codes --candidates $(CANDIDATES) --threads 1 -o $$at.found); \
	  $(call timed,$$at-rerank.time,unq-rerank $$at.found --threads 1 -o $$at.ivecs); \
	  unq-info $$at.codes --json > $$at-codes.json; unq-info $$at.found --json > $$at-found.json; \
	  rm $$at.codes $$at.found $$at.ivecs; \
	done
	touch $@
