PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo test lint

demo: $(VENV)/has-amf
	mkdir -p build/demo
	cd build/demo && "$(BIN)/amf" demo wolf-sheep

test: $(VENV)/has-test
	"$(BIN)/pytest" --numprocesses auto --dist loadscope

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

$(VENV)/has-%: pyproject.toml | $(VENV)/pyvenv.cfg
	"$(BIN)/pip" install --quiet --editable ".[$*]"
	touch $@
