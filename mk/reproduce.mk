# The paper's experiments, as a graph of our own commands. See docs/reproduce.md.
.PHONY: reproduce ablation settings timings
ifneq ($(filter reproduce ablation settings timings dataset,$(MAKECMDGOALS))$(findstring /reproduce/,$(MAKECMDGOALS)),)
include reproduce/datasets.mk reproduce/experiments.mk reproduce/catalyst.mk reproduce/settings.mk
endif
