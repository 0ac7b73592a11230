# `make python` lays out the Python package in $(BUILD)/python, with its own copy of the library and the commands.
# pip builds the same target, through hatch_build.py.
.PHONY: python

PACKAGE = $(BUILD)/python/petscdh2
NATIVE = $(PACKAGE)/_native
PACKAGE_SOURCES = $(patsubst python/%,$(BUILD)/python/%,$(wildcard python/petscdh2/*.py) python/petscdh2/py.typed)

python: $(PACKAGE_SOURCES) $(NATIVE)/binding.h $(NATIVE)/acoustics.h $(NATIVE)/lib/libpetscdh2_python.so \
  $(addprefix $(NATIVE)/bin/,$(notdir $(COMMANDS)))

define copy
@mkdir -p $(@D)
@cp -L --remove-destination $< $@
endef

$(PACKAGE_SOURCES): $(BUILD)/%: %
	$(copy)

$(NATIVE)/binding.h: python/native/binding.h
	$(copy)

# The public headers as cffi can read them.
$(NATIVE)/acoustics.h: $(addprefix include/petscdh2,mesh.h bem.h study.h)
	@mkdir -p $(@D)
	@sed '/^#/d; s/^DH2_EXTERN/extern/' $^ >$@

$(NATIVE)/lib/libpetscdh2.so.$(SOVERSION): $(LIBRARY)
	$(copy)

$(NATIVE)/bin/%: $(BUILD)/bin/%
	$(copy)

$(NATIVE)/lib/libpetscdh2_python.so: $(call objects,$(addprefix python/native/,runtime.c matrix.c apply.c files.c acoustics.c)) \
  $(NATIVE)/lib/libpetscdh2.so.$(SOVERSION)
	$(call show,LINK,$@)$(LINK) -shared -Wl,-z,nodelete $(filter %.o,$^) -o $@ $(USE_LIBRARY)

# One environment serves the tests and the linters. Debian 12's petsc4py is built for NumPy 1.
TEST_PACKAGES = numpy scipy cffi meshio tqdm matplotlib h5py vtk numba scikit-fem pytest \
  $(if $(and $(filter /usr/lib/petscdir/%,$(PETSC_PREFIX)),$(findstring 3.18/,$(PETSC_PREFIX))),'numpy<2')
PIP_INSTALL = $(VENV)/bin/python -m pip install --quiet --no-compile --disable-pip-version-check

$(VENV)/test.ok: python/rules.mk
	$(call show,PIP,$(VENV))$(PYTHON) -m venv $(VENV) && $(PIP_INSTALL) $(TEST_PACKAGES)
	@touch $@

$(VENV)/lint.ok: $(VENV)/test.ok
	$(call show,PIP,linters)$(PIP_INSTALL) ruff==0.8.6 mypy==1.14.1
	@touch $@
