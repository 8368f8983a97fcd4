# Not in .SHELLFLAGS, which macOS's make 3.81 ignores.
SHELL := bash -euo pipefail
.DELETE_ON_ERROR:
.DEFAULT_GOAL := build
.PHONY: build check test clean

BIN := dist/bin
TOOLS := node_modules/.bin
SOURCES := $(shell find core lib cmds -name '*.ts')
C_SOURCES := $(shell find core/kernels/c -name '*.[ch]')
ADDON_SOURCES := $(C_SOURCES) core/kernels/declarations.ts core/limits.ts \
  scripts/build-addon.js scripts/kernel-header.js node_modules/.package-lock.json

build: dist/.commands dist/.addon

check: build
	$(TOOLS)/biome ci --error-on-warnings .
	$(TOOLS)/tsc --strict --noEmit
	@awk 'length > 120 { print FILENAME ":" FNR ": over 120 columns"; long = 1 } END { exit long }' $(C_SOURCES)

test: check
	node --test --test-concurrency=2 --test-reporter=spec $$(find test -name '*.test.js' | sort) test/package/install.js

clean:
	rm -rf dist build

node_modules/.package-lock.json: package-lock.json
	npm ci --ignore-scripts
	touch $@

dist/.commands: $(SOURCES) scripts/build-commands.js tsconfig.json node_modules/.package-lock.json
	$(TOOLS)/tsc
	node scripts/build-commands.js
	touch $@

dist/.addon: $(ADDON_SOURCES) | dist/.commands
	CFLAGS="-Werror $${CFLAGS:-}" node scripts/build-addon.js
	touch $@

include scripts/make/python.mk $(filter-out scripts/make/python.mk,$(wildcard scripts/make/*.mk))
