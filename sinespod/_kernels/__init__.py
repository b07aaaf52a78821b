"""All the compiled code. Each kernel speeds up a step that is also written with NumPy or SciPy.

That plain form lies outside this package, and is marked with `choice.has_kernel`. `choice` lists
the steps and decides which form runs, and `layout` shapes arrays to suit the kernels. No other
module is imported from outside, since Numba takes a while to load.

The kernels are written with `simd` and `tiles`, and `compiling` builds and caches them.
"""
