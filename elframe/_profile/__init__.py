"""The profiler: minimising the statistic over parameters, and searching for interval ends.

Steps are measured in a *frame*, a basis for theta in which one unit is about a standard error
in every direction. That is what makes results independent of units.
"""
