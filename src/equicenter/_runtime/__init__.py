"""What every layer needs in order to run: threads, kernels, the clock and memory."""
