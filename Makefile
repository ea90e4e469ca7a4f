# PG_CONFIG chooses the PostgreSQL, SJ_SCRATCH the folder for private servers, and ARGS is passed on.
export PG_CONFIG SJ_SCRATCH

# The longest come first, since several run at once.
SUITES := test-differential test-deployment test-regress test-engine test-docs test-isolation test-bench test-pg

.PHONY: help demo install package dist freeze installcheck test $(SUITES) test-asserts test-package test-debian test-conda lint bench fuzz

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "make %-18s %s\n", $$1, $$2 }' Makefile

demo: ## Join real counties and places on a private server, with and without the extension
	@scripts/setup demo
	@scripts/demo

install: ## Build a release and install it in the PostgreSQL that PG_CONFIG names
	@scripts/setup
	@scripts/install

package: ## Write a Debian package and a tarball into dist/
	@scripts/setup
	@scripts/package

dist: ## Write a source tarball with all crates into dist/
	@scripts/setup
	@scripts/dist

freeze: ## Keep this version's install script as a base for the upgrade test
	@scripts/setup
	@scripts/freeze

installcheck: ## Run the regress and isolation suites on the running server that PG* names
	@scripts/test installcheck

test: ## Run the suites below, two at a time, on private servers
	@$(MAKE) --no-print-directory --jobs 2 --output-sync $(SUITES)

test-engine: ## The engine's tests, which need no server
test-pg: ## The pg_test suites, inside a backend
test-regress: ## tests/regress; ARGS names tests
test-isolation: ## tests/isolation; ARGS names tests
test-differential: ## Generated joins, compared with stock; try ARGS=--help
test-deployment: ## Cancels, dumps, standbys, shards, upgrades and other extensions; ARGS goes to pytest
test-docs: ## The SQL examples of the README and docs/, on the demo's data
test-bench: ## The benchmark's verdicts and generator, which need no server; ARGS goes to pytest

$(SUITES): test-%:
	@scripts/setup $(if $(filter docs,$*),demo,test)
	@scripts/test $* $(ARGS)

test-asserts: ## Our suites, PostgreSQL's and PostGIS's on a server built with assertions; not in `test`
	@scripts/setup test
	@scripts/test-asserts $(ARGS)

test-package: ## Install HEAD from each package and from a clone, and run a first query; not in `test`
	@scripts/setup test
	@scripts/test-package

SUITE ?= trixie
test-debian: TARGETS ?= test test-package
test-debian: ## Make TARGETS in a root of the Debian release SUITE; needs root; not in `test`
	@scripts/debian $(SUITE) make $(TARGETS)

test-conda: TARGETS ?= test-regress test-differential
test-conda: ## Make TARGETS with conda-forge's POSTGRESQL (18) and POSTGIS (3.6); needs micromamba; not in `test`
	@scripts/test-conda $(TARGETS)

lint: ## Run rustfmt, clippy, ruff and mypy
	@scripts/setup lint
	@scripts/lint $(ARGS)

bench: ## Time the workloads against PostGIS, SedonaDB and DuckDB; try ARGS=--help
	@scripts/setup bench
	@scripts/bench $(ARGS)

fuzz: ## Fuzz the geometry reader for a bounded time
	@scripts/setup
	@fuzz/run $(ARGS)
