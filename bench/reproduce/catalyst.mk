# Catalyst + OPQ and Catalyst + Lattice. A trial is named DIM-LAMBDA, and the best on held-out vectors is trained in full.
#
# A positive is one of a vector's ten nearest neighbours. The negative is its 50th nearest among the outputs, which is sought
# again in each epoch, near the vector's cell alone, as the authors do on a CPU. They train with SGD on batches of 64. We take
# eight such batches in each step of QHAdam, and each vector is still pushed away from the nearest in its own 64.
LAMBDAS ?= 0.001 0.005 0.02 0.05
CATALYST_DIMS ?= $(if $(filter 8,$(BYTES)),24 40,40 64)
CATALYST_EPOCHS ?= $(call epochs-for,5000000)
CATALYST_TRIAL_EPOCHS ?= $(call epochs-for,1000000)
CATALYST_FLAGS ?=

TRIALS_opq := $(foreach dim,$(CATALYST_DIMS),$(LAMBDAS:%=$(dim)-%))
TRIALS_lattice := $(LAMBDAS:%=$(if $(filter 8,$(BYTES)),24,40)-%)
HIDDEN_opq := 1024
HIDDEN_lattice := 2048

# $(call catalyst-fit,TRIAL,FLAGS,TIME FILE)
catalyst-fit = $(call timed,$3,node bench/reproduce/catalyst-fit.js $(TEN_POSITIVES) --dim $$(sed 's/-/ --lambda /' <<< $1) \
  $(PRECISION_FLAG) $(THREADS_FLAG) $2 $(CATALYST_FLAGS) > $@.part) && mv $@.part $@
apply := node bench/reproduce/catalyst-apply.js
train-rows = fvecs-cat $(LEARN) --limit $(TRAIN_ROWS)

# $(call search-KIND,NETWORK,COMMAND THAT WRITES THE BASE,QUERIES). Queries stay unquantised.
search-lattice = $2 | $(apply) $1 $(BYTES) | knn-gt <($(apply) $1 < $3)
search-opq = $2 | $(apply) $1 | unq-encode <($(train-rows) | $(apply) $1 | unq-fit --recipe opq --bytes $(BYTES) -q) \
  | unq-lut-scan <($(apply) $1 < $3) --candidates $(CANDIDATES) | unq-rerank

# Both quantisers, at any size of code, share the trials' networks.
$(RESULTS)/catalyst-%.net: $(TEN_POSITIVES) | build $(OUT)
	$(call catalyst-fit,$*,--hidden 256 --epochs $(CATALYST_TRIAL_EPOCHS),$(@:.net=.time))

define catalyst-rules
$(TRIALS_$1:%=$(OUT)/catalyst-$1-%.json): $(OUT)/catalyst-$1-%.json: $(RESULTS)/catalyst-%.net $(RESULTS)/validation.ivecs | $(OUT)
	$$(call search-$1,$$<,$$(train-rows),$(RESULTS)/validation.fvecs) | $$(call score,$(RESULTS)/validation.ivecs)

$(OUT)/catalyst-$1: $(TRIALS_$1:%=$(OUT)/catalyst-$1-%.json)
	node bench/reproduce/choose.js $$@ $(TRIALS_$1) > $$@.part && mv $$@.part $$@

$(OUT)/catalyst-$1.net: $(OUT)/catalyst-$1
	$$(call catalyst-fit,$$$$(cat $$<),--hidden $(HIDDEN_$1) --epochs $(CATALYST_EPOCHS),$(OUT)/catalyst-$1.time)

$(OUT)/catalyst-$1.json: $(OUT)/catalyst-$1.net $(TRUTH)
	$$(call search-$1,$$<,cat $(BASE),$(QUERY)) | $$(call score,$(TRUTH))
endef
$(foreach kind,opq lattice,$(eval $(call catalyst-rules,$(kind))))
