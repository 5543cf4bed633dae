# The system's own Python is the one that a Pi runs. It is also a third faster than one built by hand.
PYTHON ?= $(shell /usr/bin/python3 -c 'import ensurepip, tomllib' 2>/dev/null && echo /usr/bin/)python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
MICROPYTHON := .venv/node_modules/@micropython/micropython-webassembly-pyscript
ARM64 := .venv/arm64
LOWEST := .venv/lowest
RECIPIENTS := .venv/recipients
AARCH64 := --only-binary :all: -c constraints.txt --platform manylinux2014_aarch64 \
  $(foreach glibc,17 24 26 27 28 31 34 35 36,--platform manylinux_2_$(glibc)_aarch64)
APT_INSTALL := DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends
SUDO = $$([ "$$(id -u)" = 0 ] || echo sudo)
# An installed copy is byte-compiled. Without that, every process that a test or benchmark starts is slow.
export PYTHONDONTWRITEBYTECODE =

.PHONY: demo quick test lint commission soak bench validation reference wheels arm64 lowest appliance recipients servers constraints

demo: .venv/demo-installed
	$(BIN)/aerostat demo

QUICK := metrology tables journal instruments laboratory published cli chamber doctor test_api.py \
  test_released_formats.py orders/test_booking.py procedures/test_a_new_procedure.py procedures/test_start_command.py \
  daemon/test_operations.py daemon/test_station_file.py documents/test_text.py certificates/test_import.py \
  console/test_terminal.py firmware/test_sensing.py runs/test_exclusion.py sync/test_fleet.py hil/test_rig.py
quick: lint
	$(BIN)/pytest -q -n 2 -m 'not slow and not long' $(addprefix tests/,$(QUICK))

# Many tests wait for a server or a port, so four at a time pay even on two cores.
test:
	@$(MAKE) --no-print-directory -j 3 lint servers .venv/peers/installed $(MICROPYTHON)
	$(BIN)/pytest -q -n 4 --maxschedchunk 1

# The same tests with the oldest libraries that pyproject.toml allows. The tools for testing are not held back.
lowest: $(LOWEST)/installed servers .venv/peers/installed $(MICROPYTHON)
	$(LOWEST)/bin/pytest -q -n 4 --maxschedchunk 1

$(LOWEST)/installed: pyproject.toml
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check uv
	$(@D)/bin/uv pip compile --quiet --python $(@D) --resolution lowest-direct -o $(@D)/floors.txt pyproject.toml \
	  $(addprefix --extra ,demo web notify postgres)
	$(@D)/bin/uv pip install --quiet --python $(@D) -c $(@D)/floors.txt -e '.[dev]'
	@touch $@

# Customers' programs read a certificate: Java, .NET, PTB's dcclib and veraPDF. It needs micromamba.
recipients: .venv/dev-installed $(RECIPIENTS)/installed
	AEROSTAT_RECIPIENTS=$(abspath $(RECIPIENTS)) $(BIN)/pytest -v tests/certificates/recipients.py

$(RECIPIENTS)/installed:
	micromamba create -q -y -p $(abspath $(@D)) -c conda-forge verapdf dotnet-sdk=10 dotnet-aspnetcore=10
	cp -r tests/certificates/verifiers $(@D)/
	DOTNET_SYSTEM_GLOBALIZATION_INVARIANT=1 DOTNET_CLI_TELEMETRY_OPTOUT=1 $(@D)/lib/dotnet/dotnet build \
	  --disable-build-servers $(@D)/verifiers --source $(@D)/verifiers --output $(@D)/verify
	$(PYTHON) -m venv $(@D)/dcclib
	$(@D)/dcclib/bin/python -m pip install --quiet dcclib==0.4.0
	@touch $@

# On the simulated rig, or with STATION=station.toml on a bench.
commission: .venv/commission-installed
	$(BIN)/pytest hil/tests -v --tb=line $(if $(STATION),--station "$(STATION)")

validation: .venv/dev-installed
	PYTHONPATH=tests $(BIN)/python -m published

reference: .venv/dev-installed
	PYTHONPATH=tests $(BIN)/python -m support.reference

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: .venv/dev-installed servers $(MICROPYTHON)
	$(BIN)/pytest -q -s -m slow

# The node's heap does not depend on the load, so it is measured while the large laboratory is being made.
bench: export PYTHONPATH = tests
bench: .venv/dev-installed servers $(MICROPYTHON)
	@$(BIN)/python benchmarks/node.py > .venv/node.log & node=$$!; missed=; start=$$(date +%s); \
	  for name in waiting certifying fits planning growth sync console station; do \
	  echo "== $$name"; $(BIN)/python benchmarks/$$name.py || missed="$$missed $$name"; \
	  echo "($$(( $$(date +%s) - start )) s so far)"; done; \
	  wait $$node || missed="$$missed node"; echo "== node"; tail -n 2 .venv/node.log; \
	  [ -z "$$missed" ] || { echo "Missed in:$$missed"; false; }

# Every library that runs on the Pi must come ready built.
wheels: | $(BIN)/python
	for version in 3.11 3.13; do $(INSTALL) --dry-run --ignore-installed --target .venv/none $(AARCH64) \
	  --python-version $$version '.[demo,web,notify,postgres,commission]' || exit; done

# Under systemd in a virtual machine, whose power is cut CUTS times. It needs root, and takes hours.
appliance: .venv/dev-installed
	command -v mmdebstrap qemu-system-x86_64 qemu-img | wc -l | grep -q 3 || \
	  $(SUDO) sh -c "apt-get update -qq; $(APT_INSTALL) mmdebstrap qemu-system-x86 qemu-utils e2fsprogs"
	$(SUDO) env PYTHONPATH=tests $(BIN)/python -m appliance.image .venv/appliance
	$(BIN)/pytest -v -n 2 --maxschedchunk 1 tests/appliance/trials.py

# A Pi's processor, emulated, beside this computer's.
arm64: .venv/dev-installed $(ARM64)/installed
	command -v qemu-aarch64-static >/dev/null || $(SUDO) sh -c "apt-get update -qq; $(APT_INSTALL) qemu-user-static"
	AEROSTAT_ARM64=$(abspath $(ARM64)) $(BIN)/pytest -v -s tests/arm64.py

# With its own lists and an empty status file, apt fetches a whole system and installs nothing.
$(ARM64)/installed: APT = apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1 \
  -o Dir::State=$(abspath $(@D))/apt -o Dir::Cache=$(abspath $(@D))/apt -o Dir::State::status=/dev/null
$(ARM64)/installed: pyproject.toml constraints.txt | $(BIN)/python
	rm -rf $(@D) && mkdir -p $(@D)/apt/lists/partial $(@D)/apt/archives/partial
	$(APT) update && $(APT) install --download-only --no-install-recommends python3 libstdc++6
	for package in $(@D)/apt/archives/*.deb; do dpkg-deb -x $$package $(@D)/root || exit; done
	[ -e $(@D)/root/lib ] || ln -s usr/lib $(@D)/root/lib
	$(INSTALL) --target $(@D)/wheels $(AARCH64) '.[demo,commission]' hypothesis \
	  --python-version $$(readlink $(@D)/root/usr/bin/python3 | sed s/python//)
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Aerostat needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

# The tests import little of what they install, so here and for the peers it is compiled on first use.
.venv/%-installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing Aerostat and its libraries into .venv ..."
	$(INSTALL) $(if $(filter dev,$*),--no-compile) -c constraints.txt -e '.[$*]'
	@touch $@

# The firmware's tests run it under real MicroPython with ulab.
$(MICROPYTHON): | .venv/dev-installed
	$(BIN)/npm install --silent --no-save --no-audit --prefix .venv @micropython/micropython-webassembly-pyscript@1.29.0-6

# Other people's emulators and clients, apart from our own libraries.
.venv/peers/installed: tests/peers/requirements.txt | $(BIN)/python
	$(PYTHON) -m venv .venv/peers
	.venv/peers/bin/python -m pip install --quiet --disable-pip-version-check --no-compile --no-deps -r $<
	@touch $@

# The tests start their own Mosquitto, PostgreSQL and Chromium on loopback, and use systemd's tools on the units.
# Without them they skip, or in CI fail.
servers:
	-@PATH="$$PATH:/usr/sbin"; missing=; \
	  command -v mosquitto >/dev/null || missing="$$missing mosquitto"; \
	  command -v pdftotext >/dev/null || missing="$$missing poppler-utils"; \
	  command -v chromedriver >/dev/null || missing="$$missing chromium-driver"; \
	  command -v xmlsec1 >/dev/null || missing="$$missing xmlsec1"; \
	  command -v openssl >/dev/null || missing="$$missing openssl"; \
	  command -v systemd-analyze >/dev/null || missing="$$missing systemd"; \
	  ls /usr/lib/postgresql/*/bin/initdb >/dev/null 2>&1 || missing="$$missing postgresql"; \
	  [ -z "$$missing" ] || $(SUDO) sh -c "apt-get update -qq; $(APT_INSTALL) $$missing"

constraints:
	$(PYTHON) -m venv --clear .venv
	$(INSTALL) -e '.[dev]'
	{ head -n 1 constraints.txt; $(BIN)/python -m pip freeze --exclude-editable; } > .venv/constraints.txt
	mv .venv/constraints.txt constraints.txt
