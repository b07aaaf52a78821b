"""All the compiled code. Each kernel speeds up a step that is also written with NumPy or SciPy.

=================  =============================  =========================================
kernel             the step                       its plain form
=================  =============================  =========================================
`plain_numbers`    parse a table of text          `numpy.loadtxt`
`centring`         measure and centre a chunk     ``_snapshots/chunks.py``
`column_fft`       transform tapered blocks       `scipy.fft`
`inner_products`   the band, and Gram matrices    ``band.py``, ``bank_scheme.py``
`fold`             from the band to each matrix   ``_spectral/band.py``
`tridiagonal`      reduce a Hermitian matrix      LAPACK's ``hetrd``
`repeated_call`    call LAPACK for each matrix    ``_spectral/eigen.py``
`jacobi`           solve many small matrices      `numpy.linalg.eigh`
`taper_search`     follow a mode, with `lanczos`  ``_spectral/adaptive_search.py``
`combinations`     sum realizations to modes      ``mode_sums.py``, ``bank_scheme.py``
`prediction`       fill gaps by regression        ``_preprocessing/regression.py``
=================  =============================  =========================================

`choice` says when a kernel applies. Numba takes a while to import, so the others are imported
where they are called. `simd` and `tiles` are what they are written with, and `compiling` builds
and caches them.
"""
