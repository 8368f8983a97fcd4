# The whole pipeline on real SIFT descriptors, beside OPQ at the same 8 bytes a vector.
DEMO_TIME ?= 60s
.PHONY: demo

demo: export PATH := $(abspath $(BIN)):$(PATH)
demo: build
	@mkdir -p build/demo
	knn-gt fixtures/sift/query.bvecs.gz fixtures/sift/base.bvecs.gz -o build/demo/truth.ivecs
	unq-fit fixtures/sift/learn.bvecs.gz --recipe opq --quiet -o build/demo/opq.unq
	unq-fit fixtures/sift/learn.bvecs.gz --time $(DEMO_TIME) -o build/demo/unq.unq
	$(call demo-search,opq)
	$(call demo-search,unq)
	@node bench/recall-table.js OPQ=build/demo/opq.json UNQ=build/demo/unq.json

demo-search = unq-encode build/demo/$1.unq fixtures/sift/base.bvecs.gz | unq-lut-scan fixtures/sift/query.bvecs.gz \
  | unq-rerank | recall-eval build/demo/truth.ivecs --json -o build/demo/$1.json
