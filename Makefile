PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

NEW_PYTHON ?= $$(.ci/find-python)
NEW_VENV := $(VENV)/newest-mesa
LOW_VENV := $(VENV)/lowest-versions
OLD_MESAS := 0.8.9 1.2.1 2.4.0
# These tests write their models for whichever Mesa is installed.
ANY_MESA_TESTS := $(addprefix tests/adapters/python/,test_mesa_suite.py test_any_mesa.py)
LOWEST_TESTS := tests/released tests/stored tests/study tests/cli/test_commands.py

.PHONY: demo test test-slow test-docs test-mesa test-lowest lint docs refresh-docs

demo: $(VENV)/has-amf
	mkdir -p build/demo
	cd build/demo && "$(BIN)/amf" demo wolf-sheep

test: $(VENV)/has-test
	"$(BIN)/pytest" --numprocesses auto --dist loadscope

test-slow: $(VENV)/has-test
	"$(BIN)/pytest" --numprocesses auto -m slow

# The pages of the manual that are followed from start to end.
test-docs: $(VENV)/has-test $(VENV)/has-docs
	"$(BIN)/pytest" --numprocesses auto -m manual tests/docs

refresh-docs: $(VENV)/has-test $(VENV)/has-docs
	AMF_REFRESH_MANUAL=1 "$(BIN)/pytest" -m manual tests/docs/test_tutorials.py

docs: $(VENV)/has-docs
	rm -rf build/docs
	"$(BIN)/python" -m sphinx --quiet --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/docs
	"$(BIN)/python" docs/_site/check_links.py build/docs
	@echo "Open build/docs/index.html in a browser."

test-mesa: $(NEW_VENV)/has-test $(VENV)/has-test $(OLD_MESAS:%=$(VENV)/mesa-%/mesa)
	for version in $(OLD_MESAS); do \
	  export PYTHONPATH="$(abspath $(VENV))/mesa-$$version"; \
	  "$(BIN)/python" -c "import mesa; assert mesa.__version__ == '$$version'" && \
	  "$(BIN)/pytest" --quiet $(ANY_MESA_TESTS) || exit; \
	done
	"$(NEW_VENV)/bin/python" -c "import agentpy, mesa.experimental.scenarios"  # or their tests skip
	"$(NEW_VENV)/bin/pytest" --quiet --numprocesses auto --dist loadscope tests/adapters/python

# The demo, and a few quick tests, with the lowest admitted version of every dependency.
test-lowest: $(LOW_VENV)/has-test
	rm -rf build/lowest && mkdir -p build/lowest
	cd build/lowest && "$(abspath $(LOW_VENV))/bin/amf" demo
	"$(LOW_VENV)/bin/pytest" --quiet --numprocesses auto --dist loadscope $(LOWEST_TESTS)

lint: $(VENV)/has-lint
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy" --strict
	"$(BIN)/lint-imports"

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-amf: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install --quiet --editable .
	touch $@

# An old Mesa goes in front of the environment's own, without the packages for its browser pages.
$(VENV)/mesa-%/mesa: | $(VENV)/has-test
	"$(BIN)/pip" install --quiet --no-deps --target $(@D) mesa==$* tornado tqdm

$(NEW_VENV)/has-test: pyproject.toml
	python="$(NEW_PYTHON)" && [ -n "$$python" ] && "$$python" -m venv $(NEW_VENV)
	"$(NEW_VENV)/bin/pip" install --quiet --no-compile --editable . agentpy hypothesis pytest pytest-xdist
	touch $@

$(LOW_VENV)/has-test: pyproject.toml
	$(PYTHON) -m venv --clear $(LOW_VENV)
	$(PYTHON) .ci/lowest_versions.py > $(LOW_VENV)/constraints.txt
	"$(LOW_VENV)/bin/pip" install --quiet --no-compile --constraint $(LOW_VENV)/constraints.txt \
	  --editable ".[tables,cluster]" hypothesis pytest pytest-xdist
	touch $@

$(VENV)/has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install --quiet --editable ".[$*]"
	touch $@
