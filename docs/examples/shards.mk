# Encodes and searches a large base in shards, under GNU parallel or as Slurm jobs. Copy it and make it yours.
#
#   make -f shards.mk index search truth MODEL=model.unq BASE=base.bvecs QUERIES=query.bvecs SHARDS=16
#
# After a failure, run the same line again: finished shards are kept, and only the rest run.
# Settings may come from the environment too. Paths must hold no spaces or shell characters.
MODEL ?= model.unq
BASE ?= base.bvecs
QUERIES ?= query.bvecs
OUT ?= shards
SHARDS ?= 8
K ?= 100
CANDIDATES ?= 500
# With INDEXED = yes, search first gives each shard an index, and then reads only some of its lists.
INDEXED ?=
# For those indexes. Without them, each takes its defaults.
LISTS ?=
PROBES ?=
# For truth alone; index and search take the model's.
METRIC ?= l2
# The size of the base. Without it, one process reads the whole base to count it.
VECTORS ?=
# For each shard.
THREADS ?= 1
# parallel or slurm, and flags for it, such as --jobs 4 or --partition long.
ENGINE ?= parallel
ENGINE_FLAGS ?=

# Not in .SHELLFLAGS, which macOS's make 3.81 ignores.
SHELL := bash -euo pipefail
.DELETE_ON_ERROR:
# The engine runs shards side by side; the stages take turns.
.NOTPARALLEL:
.PHONY: index search truth codes indexes

# A job is told every setting, since a cluster may give it none of this environment.
settings := MODEL BASE QUERIES OUT SHARDS K CANDIDATES INDEXED LISTS PROBES METRIC VECTORS THREADS
self := make --no-print-directory -f $(lastword $(MAKEFILE_LIST)) $(foreach name,$(settings),$(name)=$($(name)))
last := $(shell echo $$(($(SHARDS) - 1)))
numbers := $(shell seq 0 $(last))

# A folder is named for the settings behind it, so that shards made in different ways are never mixed.
folder = $(OUT)/$1-$(firstword $(shell echo $(BASE) $(VECTORS) $(SHARDS) $2 | cksum))
size := $(call folder,size)
codes := $(call folder,codes,$(MODEL))
indexes := $(call folder,indexes,$(MODEL) $(LISTS))
searched := $(if $(INDEXED),$(indexes),$(codes))
candidates := $(call folder,candidates,$(MODEL) $(QUERIES) $(CANDIDATES) $(if $(INDEXED),$(indexes) $(PROBES)))
exact := $(call folder,exact,$(QUERIES) $(K) $(METRIC))
all-in = $(numbers:%=$1/%.shard)

# The stages. Each names every shard that it needs and checks their total, so a missing one is an error.

index: codes
	cat $(call all-in,$(codes)) > $(OUT)/index.part
	test "$$(unq-info --json $(OUT)/index.part | $(count-field))" = $(total) \
	  || { echo "the shards do not hold $(total) codes; check VECTORS" >&2; exit 1; }
	sync $(OUT)/index.part
	mv $(OUT)/index.part $(OUT)/index.codes

codes: $(size)
	@$(call run-shards,$(codes))

indexes: codes
	@$(call run-shards,$(indexes))

# Merging before the rerank gives the very bytes that one process would.
search: $(if $(INDEXED),indexes,codes)
	@$(call run-shards,$(candidates))
	unq-merge --expect $(total) $(call all-in,$(candidates)) | unq-rerank -k $(K) -o $(OUT)/found.neighbours

truth: $(size)
	@$(call run-shards,$(exact))
	unq-merge --expect $(total) $(call all-in,$(exact)) -o $(OUT)/truth.ivecs

count-field := node -p 'JSON.parse(require("fs").readFileSync(0)).count'
total = $(shell cat $(size))
$(shell test -s $(size) || rm -f $(size))

$(size): $(BASE)
	mkdir -p $(OUT)
	$(if $(VECTORS),echo $(VECTORS),unq-info --json $(BASE) | $(count-field)) > $@.part
	sync $@.part
	mv $@.part $@

# One shard of each kind. -o renames a file into place once it is whole, so a killed shard leaves no target.

start = $(shell echo $$(($(total) * ($1) / $(SHARDS))))
# The last shard reads to the end, so that a VECTORS that is too low shows in the total.
rows = --skip $(call start,$*) $(if $(filter-out $(last),$*),--limit $$(($(call start,$* + 1) - $(call start,$*))))

$(call all-in,$(codes)): $(codes)/%.shard: $(MODEL) $(size)
	unq-encode $(MODEL) $(BASE) $(rows) $(if $(filter-out 0,$*),--no-model) --threads $(THREADS) -o $@

$(call all-in,$(indexes)): $(indexes)/%.shard: $(codes)/%.shard
	unq-index $< --model $(MODEL) $(if $(LISTS),--lists $(LISTS)) --threads $(THREADS) -o $@

$(candidates)/%.shard: $(searched)/%.shard $(QUERIES)
	unq-lut-scan $(QUERIES) $< --model $(MODEL) --candidates $(CANDIDATES) $(if $(PROBES),--probes $(PROBES)) \
	  --threads $(THREADS) -o $@

$(exact)/%.shard: $(QUERIES) $(size)
	knn-gt $(QUERIES) $(BASE) $(rows) -k $(K) --metric $(METRIC) --to stream --threads $(THREADS) -o $@

# The engines. Each makes the shards of folder $1 whose numbers are in the shell's $todo, and waits for them.

engine-parallel = parallel $(ENGINE_FLAGS) $(self) $1/{}.shard ::: $$todo
engine-slurm = sbatch --wait --array=$${todo// /,} --cpus-per-task=$(THREADS) --job-name=unq --output=$1/%a.log \
  $(ENGINE_FLAGS) --wrap '$(self) $1/$$SLURM_ARRAY_TASK_ID.shard'

ifndef engine-$(ENGINE)
  $(error ENGINE is parallel or slurm, not $(ENGINE))
endif

# No whole shard is empty, but a full disk or a crash of its machine can leave one so.
remove-empty = find $1 -name '*.shard' -size 0 -exec echo {} "is empty, so it is made again" \; -delete
# The files decide what is done, since an engine may report success for a job that was cancelled.
unfinished = $$(for n in $(numbers); do $(self) -q $1/$$n.shard || echo $$n; done | xargs)
run-shards = mkdir -p $1; $(call remove-empty,$1); todo=$(unfinished); \
  if [[ $$todo ]]; then echo "$1: running shards $$todo"; $(engine-$(ENGINE)) || true; todo=$(unfinished); fi; \
  if [[ $$todo ]]; then echo "$1: shards $$todo did not finish; run this again to retry them alone" >&2; exit 1; fi
