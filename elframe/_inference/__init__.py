"""Fits, tests, intervals and regions: what users call, built on the profiler."""
