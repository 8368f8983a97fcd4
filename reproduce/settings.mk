# What each of the authors' settings is worth: short runs of equal CPU time, scored on held-out learn vectors.
SETTING_TIME ?= 5m
SETTINGS ?= ours rate-decay drop batch-norm select mining positives overlap batch authors

SETTING_rate-decay := --rate-decay 0.2
SETTING_drop := --drop-after 1000
SETTING_batch-norm := --batch-norm apart
SETTING_select := --select recall
SETTING_mining := --mine-every 2
SETTING_overlap := --overlap 1
SETTING_batch := --batch 16384 --rate 0.001
SETTING_authors := --rate-decay 0.2 --drop-after 1000 --batch-norm apart --select recall --mine-every 8 --overlap 1 \
  --batch 16384 --rate 0.001 --alpha 0.01
triplets-of = $(if $(filter positives authors,$1),$(TEN_POSITIVES),$(TRIPLETS))

settings: $(SETTINGS:%=$(OUT)/setting-%.json)
	node reproduce/report.js settings $(OUT) $(DATASET) $(BYTES) $(SETTINGS:%=setting-%)

$(SETTINGS:%=$(OUT)/setting-%.unq): $(OUT)/setting-%.unq: $(TRIPLETS) $(TEN_POSITIVES) $(OUT)/alpha | build
	$(call train,--time $(SETTING_TIME) $(ABLATION_FLAGS) --threads 1 --alpha $(ALPHA) $(SETTING_$*),$(call triplets-of,$*))

$(SETTINGS:%=$(OUT)/setting-%.json): %.json: %.unq $(RESULTS)/validation.ivecs
	$(validate)
