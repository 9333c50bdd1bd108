"""Each machine's demo: the emulator and the real nodes over DDS, scored afterwards. Private."""
