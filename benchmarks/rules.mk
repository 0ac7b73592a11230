# `make bench` takes about half an hour; `make bench PARTS="peers scaling" SIZE=64` runs less.
.PHONY: bench

$(BUILD)/benchmarks/measure: $(call objects,benchmarks/measure.c benchmarks/peer.c benchmarks/points.c) $(LIBRARY)
	@mkdir -p $(@D)
	$(call show,LINK,$@)$(LINK) $(filter %.o,$^) -o $@ -lhmat $(USE_LIBRARY)

bench: all $(BUILD)/benchmarks/measure
	@BUILD=$(BUILD) benchmarks/bench.sh $(PARTS)
