# The data sets that can be built from packages. Files that exist are never rebuilt.
DATA ?= data
# Debian's own, which sees the python3-* packages.
PYTHON ?= /usr/bin/python3
NEED := scripts/need-packages
.PHONY: datasets fixture

datasets: $(DATA)/photosift1m/truth.ivecs $(DATA)/glove/truth.ivecs

$(addprefix $(DATA)/photosift1m/,learn.bvecs base.bvecs query.bvecs) &:
	$(NEED) python3-opencv mate-backgrounds plasma-workspace-wallpapers lomiri-wallpapers-16.04 lomiri-wallpapers-20.04
	$(PYTHON) bench/datasets/photo_sift.py $(@D)

$(addprefix $(DATA)/glove/,learn.fvecs base.fvecs query.fvecs) &:
	$(NEED) python3-numpy
	$(PYTHON) bench/datasets/glove.py $(@D)

$(DATA)/photosift1m/truth.ivecs: $(DATA)/photosift1m/query.bvecs $(DATA)/photosift1m/base.bvecs | build
	$(BIN)/knn-gt $^ -o $@

$(DATA)/glove/truth.ivecs: $(DATA)/glove/query.fvecs $(DATA)/glove/base.fvecs | build
	$(BIN)/knn-gt $^ -o $@

fixture:
	$(NEED) python3-opencv lomiri-wallpapers-16.04
	$(PYTHON) bench/datasets/demo_fixture.py fixtures/sift
