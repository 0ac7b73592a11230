# `make test-sanitizers` builds everything again in $(BUILD)/sanitize, with ASan, UBSan and the leak checks of hooks.c,
# proves that each of these can fail, and runs the tests, at the small sizes of DH2_SMALL.
# ONLY selects tests as for `make test`.
SANITIZE_FLAGS = -O1 -g1 -fno-omit-frame-pointer -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all

.PHONY: test-sanitizers find-planted-faults
test-sanitizers: $(BUILD)/sanitize/config.mk
	@$(MAKE) --no-print-directory BUILD=$(<D) find-planted-faults
	@DH2_SMALL=1 $(MAKE) --no-print-directory BUILD=$(<D) test

$(BUILD)/sanitize/config.mk: $(BUILD)/config.mk tests/sanitize/rules.mk
	@mkdir -p $(@D)
	$(call show,GEN,$@){ sed 's/^CFLAGS = .*/CFLAGS = $(SANITIZE_FLAGS)/' $<; echo 'SANITIZE = yes'; } >$@

find-planted-faults: $(BUILD)/tests/sanitize/planted
	@BUILD=$(BUILD) tests/sanitize/planted.sh

ifeq ($(SANITIZE),yes)
$(COMMANDS) $(EXAMPLES) $(TEST_PROGRAMS) $(BUILD)/tests/sanitize/planted: $(call objects,tests/sanitize/hooks.c)
# The vector kernels keep their sums in registers only with these flags, and take several times as long without.
$(BUILD)/obj/%_avx2.o $(BUILD)/obj/%_avx512.o: CFLAGS += -O2 -fno-sanitize-address-use-after-scope \
  -fno-sanitize=null,pointer-overflow,alignment,object-size
endif
