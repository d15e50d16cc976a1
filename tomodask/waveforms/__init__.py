"""Methods that measure waveforms. Nothing in the tomography depends on them. Private."""
