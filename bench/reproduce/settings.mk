# What each of the authors' settings is worth: runs as short as the ablation's, scored on held-out learn vectors.
# `seed` shows how much two runs differ by chance, and `longer` what more CPU time buys without any of the settings.
SETTINGS ?= ours seed longer rate-decay drop batch-norm select mining positives overlap batch authors-small authors

SETTING_seed := --seed 1
SETTING_longer := --epochs $(shell awk 'BEGIN { print 1.5 * $(ABLATION_EPOCHS) }')
SETTING_rate-decay := --rate-decay 0.2
SETTING_drop := --drop-after 1000
SETTING_batch-norm := --batch-norm apart
SETTING_select := --select recall
# The authors wait eight epochs, which is longer than these runs.
SETTING_mining := --mine-every 2
SETTING_overlap := --overlap 1
SETTING_batch := --batch 16384 --rate 0.001
SETTING_authors-small := $(foreach name,rate-decay drop batch-norm select mining overlap,$(SETTING_$(name)))
SETTING_authors := $(SETTING_authors-small) $(SETTING_batch)
triplets-of = $(if $(filter positives authors%,$1),$(TEN_POSITIVES),$(TRIPLETS))

settings: $(SETTINGS:%=$(OUT)/setting-%.json)
	node bench/reproduce/report.js settings $(OUT) $(DATASET) $(BYTES) $(SETTINGS:%=setting-%)

CHANGED := $(filter-out ours,$(SETTINGS))
$(CHANGED:%=$(OUT)/setting-%.unq): $(OUT)/setting-%.unq: $(TRIPLETS) $(TEN_POSITIVES) $(OUT)/alpha | build
	$(call train,$(SHORT) --alpha $(ALPHA) $(SETTING_$*),$(call triplets-of,$*))

$(SETTINGS:%=$(OUT)/setting-%.json): %.json: %.unq $(RESULTS)/validation.ivecs
	$(validate)
