# Targets: all, python, demo, test, test-long, test-sanitizers, test-versions, lint, format, bench, paper, fuzz, install,
# uninstall, dist, clean. Run ./configure first.
BUILD ?= build
VERSION = 0.1.0
SOVERSION = 0

ifneq ($(filter-out clean dist,$(or $(MAKECMDGOALS),all)),)
ifeq ($(wildcard $(BUILD)/config.mk),)
$(error run ./configure first)
endif
include $(BUILD)/config.mk
endif

# One job for each core, unless the caller says otherwise.
ifeq ($(MAKELEVEL)$(filter -j%,$(MAKEFLAGS)),0)
MAKEFLAGS += -j$(shell getconf _NPROCESSORS_ONLN)
endif
MAKEFLAGS += --no-builtin-rules
.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all test test-long test-versions lint format install uninstall dist clean

sources = $(sort $(shell find $(1) -name '$(2)' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))
for_this_cpu = $(if $(filter yes,$(HAVE_X86)),$(1),$(filter-out %_avx2.c %_avx512.c,$(1)))
show = $(if $(V),,@printf '  %-6s %s\n' $(1) $(2);)

WARNINGS = -Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla
LANGUAGE = -std=gnu11 -fopenmp -D_GNU_SOURCE -DDH2_VERSION='"$(VERSION)"' $(if $(filter yes,$(HAVE_X86)),-DDH2_HAVE_X86) \
  -Iinclude -Isrc -Itests $(patsubst -I%,-isystem %,$(DEP_CFLAGS))
# Complex products without the C library's recovery of infinities, and square roots without errno: both block vectors.
CODEGEN = -fPIC -fvisibility=hidden -fno-math-errno -ffp-contract=fast \
  $(shell $(CC) -Werror -fcx-fortran-rules -fsyntax-only -x c /dev/null 2>/dev/null && echo -fcx-fortran-rules)
CODEGEN := $(if $(DEP_LIBS),$(CODEGEN))
isa = $(if $(filter %_avx512.c,$(1)),-mavx512f -mavx512dq -mavx512bw -mavx512vl -mfma -mprefer-vector-width=512) \
  $(if $(filter %_avx2.c,$(1)),-mavx2 -mfma)
LIBS = $(DEP_LIBS) $(LAPACK_LIBS) -ldl -lm
LINK = $(CC) -fopenmp $(CFLAGS) $(LDFLAGS)
USE_LIBRARY = -L$(BUILD)/lib -lpetscdh2 -Wl,-rpath,'$$ORIGIN/../lib' $(LIBS)

LIBRARY = $(BUILD)/lib/libpetscdh2.so
VENV = $(BUILD)/venv
LIBRARY_SOURCES := $(call for_this_cpu,$(filter-out src/cli/%,$(call sources,src,*.c)))
COMMAND_MAINS := $(wildcard src/cli/dh2-*.c)
COMMAND_SOURCES := $(filter-out $(COMMAND_MAINS),$(call sources,src/cli,*.c)) $(call sources,src/io,*.c)
COMMANDS = $(patsubst src/cli/%.c,$(BUILD)/bin/%,$(COMMAND_MAINS))
EXAMPLES = $(patsubst %.c,$(BUILD)/%,$(wildcard examples/*.c))
TEST_MAINS := $(call sources,tests,test_*.c)
TEST_SUPPORT := $(call sources,tests/support,*.c)
TEST_PROGRAMS = $(patsubst %.c,$(BUILD)/%,$(TEST_MAINS))
ALL_PYTHON := $(call sources,python examples benchmarks docs,*.py)
ALL_C := $(call sources,include src python tests examples benchmarks,*.[ch])

all: $(LIBRARY) $(BUILD)/lib/pkgconfig/petscdh2.pc $(COMMANDS)

# The compiler's messages are kept, so that `make lint` need not compile again.
$(BUILD)/obj/%.o: %.c $(BUILD)/config.mk makefile
	@mkdir -p $(@D)
	$(call show,CC,$<)$(CC) $(LANGUAGE) $(WARNINGS) $(CODEGEN) $(call isa,$<) $(CFLAGS) -MMD -MP -c $< -o $@ 2>$@.log; \
	  status=$$?; cat $@.log >&2; exit $$status

# nodelete: PetscFinalize() closes a plugin, which would unmap the OpenMP runtime under its waiting threads.
$(LIBRARY): $(call objects,$(LIBRARY_SOURCES))
	@mkdir -p $(@D)
	$(call show,LINK,$@)$(LINK) -shared -Wl,-z,nodelete -Wl,-soname,libpetscdh2.so.$(SOVERSION) $^ -o $@.$(VERSION) $(LIBS)
	@ln -sf libpetscdh2.so.$(VERSION) $@.$(SOVERSION) && ln -sf libpetscdh2.so.$(SOVERSION) $@

# The tests link this archive, which lets them reach the hidden symbols.
$(BUILD)/obj/internal.a: $(call objects,$(LIBRARY_SOURCES) $(TEST_SUPPORT))
	@rm -f $@
	$(call show,AR,$@)$(AR) qcs $@ $^

# $(call pkgconfig,include folder,library folder,further flags)
pkgconfig = sed -e 's|@INCLUDEDIR@|$(1)|; s|@LIBDIR@|$(2)|; s|@VERSION@|$(VERSION)|' \
  -e 's|@CFLAGS@|$(strip $(3) $(DEP_CFLAGS))|; s|@LIBS@|$(DEP_LIBS)|' petscdh2.pc.in

$(BUILD)/lib/pkgconfig/petscdh2.pc: petscdh2.pc.in $(BUILD)/config.mk makefile
	@mkdir -p $(@D)
	$(call show,GEN,$@)$(call pkgconfig,$(abspath include),$(abspath $(BUILD)/lib),$(if $(FC),-I$(abspath $(BUILD)/include))) >$@

$(BUILD)/bin/%: $(BUILD)/obj/src/cli/%.o $(call objects,$(COMMAND_SOURCES)) $(LIBRARY)
	@mkdir -p $(@D)
	$(call show,LINK,$@)$(LINK) $(filter %.o,$^) -o $@ $(USE_LIBRARY)

# The parts of a study that dh2-compress has too, and that the library hides.
$(BUILD)/bin/dh2-compress: $(call objects,$(patsubst %,src/study/%.c,checks inputs model options report view))

$(BUILD)/examples/%: $(BUILD)/obj/examples/%.o $(LIBRARY)
	@mkdir -p $(@D)
	$(call show,LINK,$@)$(LINK) $(filter %.o,$^) -o $@ $(USE_LIBRARY)

$(BUILD)/tests/%: $(BUILD)/obj/tests/%.o $(BUILD)/obj/internal.a
	@mkdir -p $(@D)
	$(call show,LINK,$@)$(LINK) $^ -o $@ -lcmocka $(LIBS)

# `make test ONLY=mesh` runs the tests whose path contains "mesh".
test: all python $(EXAMPLES) $(TEST_PROGRAMS)
	@BUILD=$(BUILD) tests/run $(ONLY)

# The same with the long campaigns, which the tests run if DH2_LONG is set.
test-long: all python $(EXAMPLES) $(TEST_PROGRAMS)
	@BUILD=$(BUILD) DH2_LONG=1 TEST_TIMEOUT=$${TEST_TIMEOUT:-14400} tests/run $(ONLY)

# Slow: builds and tests with Debian's 64-bit indices, and with the newest PETSc and SLEPc.
test-versions: all
	@BUILD=$(BUILD) tests/versions.sh

LINTED = $(patsubst %.c,$(BUILD)/lint/%.ok,$(call for_this_cpu,$(filter %.c,$(ALL_C))))

$(BUILD)/lint/%.ok: %.c $(BUILD)/obj/%.o .clang-tidy
	@mkdir -p $(@D)
	$(call show,LINT,$<)! grep -B3 -A6 'warning:' $(BUILD)/obj/$*.o.log
	@clang-tidy --quiet $< -- $(LANGUAGE) $(call isa,$<) >$@.log 2>&1 || { cat $@.log; exit 1; }
	@touch $@

lint: $(LINTED) $(VENV)/lint.ok
	$(call show,LINT,layout)clang-format --dry-run --Werror $(ALL_C)
	$(call show,LINT,reference)$(PYTHON) docs/reference.py --check
	$(call show,LINT,scripts)shellcheck -x configure .ci/run tests/run $(call sources,tests benchmarks examples,*.sh)
	$(call show,LINT,python)$(VENV)/bin/ruff check --quiet --no-cache $(ALL_PYTHON) tests
	@$(VENV)/bin/ruff format --check --quiet --no-cache --force-exclude $(ALL_PYTHON) tests
	@$(VENV)/bin/mypy --no-error-summary --cache-dir $(BUILD)/lint/mypy $(ALL_PYTHON)

format: $(VENV)/lint.ok
	@clang-format -i $(ALL_C)
	@$(PYTHON) docs/reference.py
	@$(VENV)/bin/ruff format --quiet --no-cache --force-exclude $(ALL_PYTHON) tests

HEADERS = $(wildcard include/*.h)
PRESETS = $(wildcard petsc-options/*.opts)
TO = $(DESTDIR)$(prefix)

# The commands find the library relative to themselves, so nothing is linked again.
install: all
	install -d '$(TO)/bin' '$(TO)/include' '$(TO)/lib/pkgconfig' '$(TO)/share/petscdh2'
	install -m 755 $(COMMANDS) '$(TO)/bin'
	install -m 644 $(HEADERS) src/fortran/petscdh2.F90 $(FORTRAN_MODULE) '$(TO)/include'
	install -m 644 $(PRESETS) '$(TO)/share/petscdh2'
	install -m 755 $(LIBRARY).$(VERSION) '$(TO)/lib'
	cp -P $(LIBRARY).$(SOVERSION) $(LIBRARY) '$(TO)/lib'
	$(call show,GEN,petscdh2.pc)$(call pkgconfig,$(prefix)/include,$(prefix)/lib) >'$(TO)/lib/pkgconfig/petscdh2.pc'

uninstall:
	rm -f $(foreach file,$(addprefix bin/,$(notdir $(COMMANDS))) $(HEADERS) $(addprefix share/petscdh2/,$(notdir $(PRESETS))) \
	  include/petscdh2.F90 include/petscdh2.mod \
	  $(addprefix lib/libpetscdh2.,so so.$(SOVERSION) so.$(VERSION)) lib/pkgconfig/petscdh2.pc,'$(TO)/$(file)')
	[ ! -d '$(TO)/share/petscdh2' ] || rmdir --ignore-fail-on-non-empty '$(TO)/share/petscdh2'

DISTRIBUTED = .ci .clang-format .clang-tidy .gitignore CHANGELOG.md LICENSE README.md benchmarks configure debian-packages.txt docs examples \
  include makefile petsc-options petscdh2.pc.in pyproject.toml python src tests

dist:
	tar --create --gzip --file petscdh2-$(VERSION).tar.gz --sort=name --owner=0 --group=0 --exclude=__pycache__ --exclude=_native \
	  --transform 's|^|petscdh2-$(VERSION)/|' $(DISTRIBUTED)

clean:
	@[ ! -d $(BUILD) ] || find $(BUILD) -mindepth 1 -maxdepth 1 ! -name config.mk -exec rm -rf {} +

-include $(wildcard python/rules.mk src/fortran/rules.mk examples/rules.mk benchmarks/rules.mk tests/fuzz/rules.mk tests/sanitize/rules.mk)
-include $(call sources,$(BUILD)/obj,*.d)
