# The data sets that can be built from packages. Files that exist are never rebuilt.
DATA ?= data
NEED := scripts/need-packages
BUILT_SETS := photosift1m photosift10m glove sentences images1280 images96
WALLPAPERS := mate-backgrounds plasma-workspace-wallpapers lomiri-wallpapers-16.04 lomiri-wallpapers-20.04
# The one that sees python3-opencv.
DEBIAN_PYTHON := /usr/bin/python3
.PHONY: datasets fixture

datasets: $(BUILT_SETS:%=$(DATA)/%/truth.ivecs)

# One run writes all three parts. Pattern rules say so to every version of make, hence the % in place of the dot.
parts = $(addprefix $(DATA)/$1/,learn%$2 base%$2 query%$2)
.PRECIOUS: $(foreach set,$(BUILT_SETS),$(call parts,$(set),bvecs) $(call parts,$(set),fvecs))

$(call parts,photosift1m,bvecs):
	$(NEED) python3-opencv $(WALLPAPERS)
	$(DEBIAN_PYTHON) bench/datasets/photo_sift.py $(@D)

$(call parts,photosift10m,bvecs):
	$(NEED) python3-opencv $(WALLPAPERS)
	$(DEBIAN_PYTHON) bench/datasets/photo_sift_10m.py $(@D)

$(call parts,glove,fvecs): | $(call needs-python,peers)
	$(call python,peers) bench/datasets/glove.py $(@D)

$(call parts,sentences,fvecs): | $(call needs-python,embeddings)
	HF_HUB_OFFLINE=1 $(call python,embeddings) bench/datasets/sentences.py $(@D)

$(DATA)/sentences/short.fvecs: | $(call needs-python,embeddings)
	HF_HUB_OFFLINE=1 $(call python,embeddings) bench/datasets/short_queries.py $@

# SCIFACT is a folder of that set in BEIR's layout, which no package holds.
$(DATA)/scifact/base.fvecs $(DATA)/scifact/texts.json &: | $(call needs-python,embeddings)
	HF_HUB_OFFLINE=1 $(call python,embeddings) bench/datasets/scifact.py $(SCIFACT) $(@D)

$(call parts,images1280,fvecs): | $(call needs-python,embeddings)
	$(NEED) $(WALLPAPERS)
	$(call python,embeddings) bench/datasets/images.py $(@D)

$(call parts,images96,fvecs): $(DATA)/images1280/base%fvecs | $(call needs-python,peers)
	$(call python,peers) bench/datasets/images_pca.py $(<D) $(@D)

$(DATA)/photosift1m/truth.ivecs $(DATA)/photosift10m/truth.ivecs: %/truth.ivecs: %/query.bvecs %/base.bvecs | build
	$(BIN)/knn-gt $^ -o $@

# Where vectors have unit length, this is the truth by cosine too.
$(patsubst %,$(DATA)/%/truth.ivecs,$(filter-out photosift%,$(BUILT_SETS))): %/truth.ivecs: %/query.fvecs %/base.fvecs | build
	$(BIN)/knn-gt $^ -o $@

fixture:
	$(NEED) python3-opencv lomiri-wallpapers-16.04
	$(DEBIAN_PYTHON) bench/datasets/demo_fixture.py fixtures/sift
