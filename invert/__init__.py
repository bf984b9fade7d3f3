from invert._errors import *
from invert._budget import Budget
from invert._model.model import Model
from invert._model.traffic import Traffic, Load
from invert._model.arrivals import Poisson, Binomial, Pascal, Table
from invert._model.batches import Geometric, Pmf
from invert._solve import solve
