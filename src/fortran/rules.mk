# The Fortran module, example and test, if ./configure has found a compiler.
ifneq ($(FC),)
FORTRAN_MODULE = $(BUILD)/include/petscdh2.mod
FORTRAN_PROGRAMS = $(patsubst %.F90,$(BUILD)/%,$(wildcard examples/*.F90 tests/fortran/*.F90))
# PETSc's macros make long lines.
GNU_FORTRAN := $(findstring GNU,$(shell $(FC) --version 2>/dev/null))
FORTRAN = $(FC) $(FFLAGS) $(if $(GNU_FORTRAN),-ffree-line-length-none) $(DEP_CFLAGS) $(if $(SANITIZE),$(SANITIZE_FLAGS))

all: $(FORTRAN_MODULE)
test test-long: $(FORTRAN_PROGRAMS)

# Compilers write modules into the current folder, and leave an unchanged one untouched.
$(FORTRAN_MODULE): src/fortran/petscdh2.F90 $(BUILD)/config.mk
	@mkdir -p $(@D)
	$(call show,FC,$<)cd $(@D) && $(FORTRAN) -c '$(abspath $<)' -o petscdh2.o && rm petscdh2.o && touch $(@F)

$(FORTRAN_PROGRAMS): $(BUILD)/%: %.F90 $(FORTRAN_MODULE) $(LIBRARY)
	@mkdir -p $(@D)
	$(call show,FC,$<)cd $(@D) && $(FORTRAN) -I'$(abspath $(BUILD)/include)' '$(abspath $<)' -o $(@F) $(LDFLAGS) \
	  -L'$(abspath $(BUILD)/lib)' -Wl,-rpath,'$(abspath $(BUILD)/lib)' -lpetscdh2 $(LIBS)
endif
