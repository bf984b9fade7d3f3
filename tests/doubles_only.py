"""A pytest plugin that makes long doubles doubles, as they are on Windows and Apple silicon."""

import numpy as np

np.longdouble, np.clongdouble = np.float64, np.complex128
