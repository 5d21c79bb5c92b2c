"""The two kernels that are written in C."""
