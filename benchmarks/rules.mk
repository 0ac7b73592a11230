# `make bench` takes about an hour; `make bench PARTS="peers scaling" SIZE=64 TURNS=1` runs less.
# `make paper` takes some minutes; `make paper SIZES="16 24 32 48 64 96 128"` takes hours.
.PHONY: bench paper

MEASURING = $(call objects,benchmarks/common.c benchmarks/peer.c benchmarks/points.c)

$(addprefix $(BUILD)/benchmarks/,measure costly hard maxwell sweep paper): $(BUILD)/%: $(BUILD)/obj/%.o $(MEASURING) $(LIBRARY)
	@mkdir -p $(@D)
	$(call show,LINK,$@)$(LINK) $(filter %.o,$^) -o $@ -lhmat $(USE_LIBRARY)

$(BUILD)/benchmarks/costly $(BUILD)/benchmarks/maxwell: $(call objects,benchmarks/efie.c)

$(BUILD)/benchmarks/ranks: $(call objects,benchmarks/ranks.c benchmarks/points.c) $(BUILD)/obj/internal.a
	@mkdir -p $(@D)
	$(call show,LINK,$@)$(LINK) $^ -o $@ $(LIBS)

bench: all $(addprefix $(BUILD)/benchmarks/,measure costly hard maxwell sweep ranks)
	@BUILD=$(BUILD) benchmarks/bench.sh $(PARTS)

paper: $(BUILD)/benchmarks/paper
	@BUILD=$(BUILD) benchmarks/paper.sh
