"""The machine: ranks, memory, locks, clocks and the solver stack."""
