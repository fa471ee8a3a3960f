"""The SimPy processes: coherence, reconfiguration, slots, arrivals and scripts."""
