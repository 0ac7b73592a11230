.PHONY: demo

# The source lies inside the hull, so the exact scattered field is known, and the command prints its error.
demo: all
	$(BUILD)/bin/dh2-scatter -mesh examples/meshes/submarine.msh -frequency 900 -sound_speed 1500 -point_source 1,0,0
