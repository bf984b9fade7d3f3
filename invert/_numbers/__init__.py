"""The numbers that the compiled modules compute with.

A module with a `.pxd` file beside it is ordinary typed Python, which Cython compiles at install. It takes its real
and complex numbers from `arithmetic`, under the name `xp`. So one source runs in three ways: compiled, where `xp` is
the C library; uncompiled, where it is `math`; and in more digits, where `precisions` loads it with another `xp`.

`pairs` has numbers of twice the precision, `vectors` has light arrays, and `balls` has arrays of complex numbers
that carry a bound on their own round-off.
"""
