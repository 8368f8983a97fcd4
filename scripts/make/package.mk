.PHONY: docs test-package

dist/.commands: package.json scripts/command-tables.js scripts/completions.js

docs: node_modules/.package-lock.json
	mkdir -p build
	node scripts/command-reference.js > build/commands.md
	mv build/commands.md docs/commands.md

# Packs and installs the working tree, which needs npm's registry or a warm cache.
test-package: build
	node --test --test-reporter=spec test/package/install.js
