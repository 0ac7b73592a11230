# `make bench` takes about half an hour; `make bench PARTS="peers scaling" SIZE=64` runs less.
.PHONY: bench

$(BUILD)/benchmarks/measure: $(call objects,benchmarks/measure.c benchmarks/peer.c benchmarks/points.c) $(LIBRARY)
	@mkdir -p $(@D)
	$(call show,LINK,$@)$(LINK) $(filter %.o,$^) -o $@ -lhmat $(USE_LIBRARY)

$(BUILD)/benchmarks/ranks: $(call objects,benchmarks/ranks.c benchmarks/points.c) $(BUILD)/obj/internal.a
	@mkdir -p $(@D)
	$(call show,LINK,$@)$(LINK) $^ -o $@ $(LIBS)

bench: all $(BUILD)/benchmarks/measure $(BUILD)/benchmarks/ranks
	@BUILD=$(BUILD) benchmarks/bench.sh $(PARTS)
