# Without compiled modules, each of the tests' many processes would compile them anew.
unexport PYTHONDONTWRITEBYTECODE

PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lowest lint manual tables image dist bench

demo: .venv/.base
	$(BIN)/sonicflow demo hydrogen-station

test: .venv/.dev
	$(BIN)/pytest -n auto --dist worksteal

quick: .venv/.dev
	$(BIN)/pytest -n auto --dist worksteal --quick

lint: .venv/.dev .venv/micropython-stubs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file firmware/micropython-stubs.ini

# The pages link to examples and boards, so they are built in a copy that has those too.
manual: .venv/.dev
	rm -rf build/manual-pages && mkdir -p build/manual-pages
	tar -cf - *.md LICENSE docs boards examples tables/README.md firmware/sonicflow/parts/records/fields.py \
		| tar -xf - -C build/manual-pages
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "To read it with search, run: $(BIN)/python -m http.server --bind 127.0.0.1 -d build/manual"

tables: .venv/.base
	COOLPROP_DISABLE_SUPERANCILLARIES_ENTIRELY=1 $(BIN)/python -m sonicflow_host.tables.ready

image: .venv/.base
	$(BIN)/sonicflow image --out build/sonicflow-pico.uf2

# What a release offers. With these, its users need no Arm toolchain.
dist: .venv/.dev
	rm -rf dist
	$(BIN)/python -m build --wheel --no-isolation --outdir dist
	version=$$($(BIN)/python -c 'import sonicflow; print(sonicflow.__version__)') && \
	for board in pico pico2; do \
		$(BIN)/sonicflow image --board $$board --out dist/sonicflow-$$version-$$board.uf2 || exit; \
	done
	cd dist && sha256sum *.whl *.uf2 > SHA256SUMS

# The quick tests, on the oldest release of each library that pyproject.toml allows.
lowest: .venv/lowest/.installed
	.venv/lowest/bin/pytest $(or $(TESTS),-n auto --dist worksteal) --quick

bench: .venv/.dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "Sonicflow needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.base: pyproject.toml | $(BIN)/python
	@echo "Installing Sonicflow and its libraries into .venv; this takes a minute or two, once."
	@$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	@echo "Installing Sonicflow and its test tools into .venv; this takes a minute or two, once."
	@$(BIN)/python -m pip install --quiet $(PIP_OPTIONS) --editable '.[dev]'
	@touch $@ .venv/.base

# Only the libraries that Sonicflow names are held down. The test tools are the newest that fit.
.venv/lowest/.installed: pyproject.toml | $(BIN)/python
	rm -rf .venv/lowest
	$(PYTHON) -m venv .venv/lowest
	.venv/lowest/bin/pip install --quiet uv
	.venv/lowest/bin/uv pip compile --quiet pyproject.toml --extra fleet \
		--resolution lowest-direct --python .venv/lowest/bin/python -o .venv/lowest/versions.txt
	.venv/lowest/bin/uv pip install --quiet --python .venv/lowest/bin/python \
		--constraint .venv/lowest/versions.txt --editable '.[dev]'
	@touch $@

# Apart from the other libraries, because these stubs have the names of CPython's own modules.
.venv/micropython-stubs: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --target $@ micropython-rp2-stubs==1.25.0.post3 micropython-stdlib-stubs==1.25.0
