# Python serves benchmarks, data sets and test files only. Each job has a pinned environment, made on first use.
# A recipe that runs $(call python,NAME) lists $(call needs-python,NAME) among its order-only prerequisites.
python = .venv/$1/bin/python
needs-python = .venv/$1/ready

.PRECIOUS: .venv/%/ready
.venv/%/ready: scripts/python/%.txt
	scripts/python-env $*

# The files are kept in the repository, so that the tests need no Python.
.PHONY: test-exports
test-exports: | $(call needs-python,exports)
	$(call python,exports) test/exports/make.py
