# Every target works on a machine that has only Node 20, npm and make. ARGS goes to the command or to the tests.
BIN := node_modules/.bin
FAULTLINE := node dist/faultline.cjs
MODULES := node_modules/.package-lock.json
INSTALL := $(BIN)/tsx scripts/install-tools.ts

.PHONY: run debug view build test lint interop vectors bench clean
.DELETE_ON_ERROR:

run debug view: build
	@$(FAULTLINE) $@ $(ARGS)

build: build/sample.img dist/faultline.cjs

# Without NASM, the committed build of the sample kernel will do.
build/sample.img: $(MODULES) scripts/build-kernel.ts $(shell find kernel -name '*.asm' -o -name '*.inc')
	@$(INSTALL) nasm || true
	@$(BIN)/tsx scripts/build-kernel.ts

dist/faultline.cjs: $(MODULES) package.json $(shell find emulator scripts -type f)
	@$(BIN)/tsx scripts/build.ts

test: dist/faultline.cjs
	@$(INSTALL) nasm
	@$(BIN)/vitest run --project unit $(ARGS)

lint: $(MODULES)
	@$(BIN)/biome check
	@$(BIN)/tsc

interop: dist/faultline.cjs
	@$(INSTALL) nasm peers interop
	@$(BIN)/vitest run --project interop $(ARGS)

vectors: $(MODULES)
	@$(BIN)/tsx scripts/vectors.ts $(if $(FILE),"$(FILE)")

bench: build
	@$(INSTALL) nasm peers bench
	@$(BIN)/tsx scripts/bench.ts $(ARGS)

clean:
	rm -rf build dist

$(MODULES): package-lock.json
	@echo "Installing the npm packages that the build needs." >&2
	@npm install --no-save --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error >&2
	@touch $@
