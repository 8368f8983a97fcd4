# The data set that DATASET names: $(LEARN), $(BASE), $(QUERY) and $(TRUTH).
# The stand-ins are built by scripts/make/data.mk. The paper's sets are the authors' own files, or the first rows of public ones.
DATASET ?= photosift1m
SET := $(DATA)/$(DATASET)
sets-of = authors-$(1)1m $(1)1m $(1)10m $(1)1b
FAMILY := $(strip $(foreach name,bigann deep,$(if $(filter $(call sets-of,$(name)),$(DATASET)),$(name))))
VECS := $(if $(filter bigann% photosift%,$(DATASET)),bvecs,fvecs)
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
ifeq ($(DATASET),authors-bigann1m)
MIRROR ?= https://www.dropbox.com/s
learn_SOURCE ?= $(MIRROR)/dviygi2zhk57p9m/bigann_learn500k.fvecs?dl=1
base_SOURCE ?= $(MIRROR)/zcnvsy7mlogj4g0/bigann_base1M.fvecs?dl=1
query_SOURCE ?= $(MIRROR)/is6anxwon6g5bpe/bigann_query10k.fvecs?dl=1
ROW_BYTES := 516
else ifeq ($(DATASET),authors-deep1m)
MIRROR ?= https://www.dropbox.com/s
learn_SOURCE ?= $(MIRROR)/4i0c5o8jzvuloxy/deep_learn500k.fvecs?dl=1
base_SOURCE ?= $(MIRROR)/e23sdc3twwn9syk/deep_base1M.fvecs?dl=1
query_SOURCE ?= $(MIRROR)/5z087cxqh61n144/deep_query10k.fvecs?dl=1
ROW_BYTES := 388
else ifeq ($(FAMILY),bigann)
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
$(error DATASET is one of $(call sets-of,bigann) $(call sets-of,deep) $(BUILT_SETS), not "$(DATASET)")
endif

ifdef FAMILY
# A download is kept under this name until it has been converted.
download = $(SET)/$*-download$(suffix $(firstword $(subst ?, ,$($*_SOURCE))))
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
