# The paper's experiments, as a graph of our own commands. See docs/reproduce.md.
.PHONY: reproduce ablation timings
ifneq ($(filter reproduce ablation timings dataset,$(MAKECMDGOALS))$(findstring /reproduce/,$(MAKECMDGOALS)),)
include reproduce/datasets.mk reproduce/experiments.mk
endif
