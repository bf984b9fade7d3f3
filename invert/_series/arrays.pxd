from invert._numbers cimport arithmetic as xp
from invert._numbers cimport vectors
from invert._series cimport base, points
from invert._series.base cimport Series, Tilted
