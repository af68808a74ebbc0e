"""Benchmarks. They read real data and the reference sampler from `../shared`."""
