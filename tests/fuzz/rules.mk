# `make fuzz` runs each tests/fuzz/fuzz_NAME.c for FUZZ_SECONDS under libFuzzer, ASan and UBSan, and `make fuzz-NAME`
# runs one. It starts from the files in FUZZ_SEEDS_NAME and tests/fuzz/NAME/, and uses tests/fuzz/NAME.dict if that
# exists. The corpus and any failing input stay in $(BUILD)/fuzz/.
FUZZ_CC ?= clang
FUZZ_SECONDS ?= 60
FUZZ_FLAGS = -O1 -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
FUZZ_SEEDS_mesh = tests/mesh/samples
FUZZERS = $(patsubst tests/fuzz/fuzz_%.c,fuzz-%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZ_SOURCES_mesh = $(call sources,src/mesh src/io,*.c) src/base/keys.c
FUZZ_SOURCES_repair = $(FUZZ_SOURCES_mesh)
FUZZ_SOURCES_table = $(call sources,src/io,*.c)
FUZZ_SOURCES_matrix = $(filter-out src/elements/% src/acoustics/% src/study/% src/mesh/%,$(LIBRARY_SOURCES))
fuzz_objects = $(patsubst %.c,$(BUILD)/obj/fuzz/%.o,tests/fuzz/fuzz_$(1).c $(FUZZ_SOURCES_$(1)))

.PHONY: fuzz $(FUZZERS)
fuzz: $(FUZZERS)

$(BUILD)/obj/fuzz/%.o: %.c $(BUILD)/config.mk tests/fuzz/rules.mk
	@mkdir -p $(@D)
	$(call show,CC,$<)$(FUZZ_CC) $(LANGUAGE) $(call isa,$<) $(FUZZ_FLAGS) -fsanitize=fuzzer-no-link -MMD -MP -c $< -o $@

# Unrolled and instrumented, the product's kernels would take minutes to compile.
$(BUILD)/obj/fuzz/src/dense/kernel_%.o: FUZZ_FLAGS += -O0

$(foreach name,$(FUZZERS:fuzz-%=%),$(eval $(BUILD)/fuzz/fuzz_$(name): $(call fuzz_objects,$(name))))
$(BUILD)/fuzz/fuzz_%:
	@mkdir -p $(@D)
	$(call show,LINK,$@)$(FUZZ_CC) -fopenmp $(FUZZ_FLAGS) -fsanitize=fuzzer $^ -o $@ $(LIBS)

$(FUZZERS): fuzz-%: $(BUILD)/fuzz/fuzz_%
	@mkdir -p $(BUILD)/fuzz/$*
	. tests/support/environment.sh && export ASAN_OPTIONS=leak_check_at_exit=0 && \
	$< -max_total_time=$(FUZZ_SECONDS) -timeout=10 -max_len=10000 -len_control=10 -artifact_prefix=$(BUILD)/fuzz/$*- \
	  $(addprefix -dict=,$(wildcard tests/fuzz/$*.dict)) $(BUILD)/fuzz/$* $(FUZZ_SEEDS_$*) $(wildcard tests/fuzz/$*/)

# What the matrix fuzzer has found is then run on three ranks.
.PHONY: fuzz-matrix-ranks
fuzz: fuzz-matrix-ranks
fuzz-matrix-ranks: fuzz-matrix
	. tests/support/environment.sh && export ASAN_OPTIONS=leak_check_at_exit=0 && \
	$${MPIEXEC:-mpiexec} -n 3 $(BUILD)/fuzz/fuzz_matrix -timeout=60 -detect_leaks=0 $(BUILD)/fuzz/matrix/* 2>$(BUILD)/fuzz/ranks.log || \
	  { tail -n 50 $(BUILD)/fuzz/ranks.log; false; }
