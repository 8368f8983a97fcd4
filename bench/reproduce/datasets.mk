# The data set that DATASET names: $(LEARN), $(BASE), $(QUERY) and $(TRUTH).
# The stand-ins are built by scripts/make/data.mk. The paper's sets are the first rows of public files.
DATASET ?= photosift1m
SET := $(DATA)/$(DATASET)
FAMILY := $(strip $(foreach name,bigann deep,$(if $(filter $(name)1m $(name)10m $(name)1b,$(DATASET)),$(name))))
VECS := $(if $(filter bigann photosift1m,$(FAMILY) $(DATASET)),bvecs,fvecs)
LEARN := $(SET)/learn.$(VECS)
BASE := $(SET)/base.$(VECS)
QUERY := $(SET)/query.$(VECS)
TRUTH := $(SET)/truth.ivecs

BILLION := $(filter %1b,$(DATASET))
learn_ROWS ?= $(if $(filter glove,$(DATASET)),150000,$(if $(filter sentences images%,$(DATASET)),100000,500000))
query_ROWS ?= 10000
base_ROWS ?= $(if $(BILLION),1000000000,$(if $(filter %10m,$(DATASET)),10000000,1000000))
CANDIDATES ?= $(if $(BILLION),1000,500)

# Each source is an address, or a file of your own in any format that fvecs-cat reads.
ifeq ($(FAMILY),bigann)
MIRROR ?= https://dl.fbaipublicfiles.com/billion-scale-ann-benchmarks/bigann
learn_SOURCE ?= $(MIRROR)/learn.100M.u8bin
base_SOURCE ?= $(MIRROR)/base.1B.u8bin
query_SOURCE ?= $(MIRROR)/query.public.10K.u8bin
ROW_BYTES := 132
else ifeq ($(FAMILY),deep)
MIRROR ?= https://storage.yandexcloud.net/yandex-research/ann-datasets/DEEP
learn_SOURCE ?= $(MIRROR)/learn.350M.fbin
base_SOURCE ?= $(MIRROR)/base.1B.fbin
query_SOURCE ?= $(MIRROR)/query.public.10K.fbin
ROW_BYTES := 388
else ifeq ($(filter $(BUILT_SETS),$(DATASET)),)
$(error DATASET is one of bigann1m bigann10m bigann1b deep1m deep10m deep1b $(BUILT_SETS), not "$(DATASET)")
endif

ifdef FAMILY
# A download is kept under this name until it has been converted.
download = $(SET)/$*-download$(suffix $($*_SOURCE))
is-address = $(findstring ://,$($*_SOURCE))

$(LEARN) $(BASE) $(QUERY): $(SET)/%.$(VECS): | build
	@mkdir -p $(@D)
	$(if $(is-address),test -e $(download) || bench/reproduce/fetch '$($*_SOURCE)' $($*_ROWS) $(download))
	fvecs-cat '$(if $(is-address),$(download),$($*_SOURCE))' --limit $($*_ROWS) --to $(VECS) -o $@.part
	@test $$(wc -c < $@.part) -eq $$(($($*_ROWS) * $(ROW_BYTES))) || \
	  { echo '$($*_SOURCE) does not hold $($*_ROWS) $(FAMILY) vectors; check $*_SOURCE' >&2; exit 1; }
	mv $@.part $@ && rm -f $(download)

$(TRUTH): $(QUERY) $(BASE) | build
	knn-gt $^ -o $@
endif
