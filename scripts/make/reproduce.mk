# The paper's experiments, as a graph of our own commands. See docs/reproduce.md.
EXPERIMENTS := reproduce budgets ablation settings lsq-rounds timings
.PHONY: $(EXPERIMENTS)
ifneq ($(filter $(EXPERIMENTS) dataset,$(MAKECMDGOALS))$(findstring /reproduce/,$(MAKECMDGOALS)),)
include $(addprefix bench/reproduce/,datasets.mk experiments.mk faiss.mk catalyst.mk settings.mk)
endif
