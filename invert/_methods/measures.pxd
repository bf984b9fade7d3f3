from invert._generating.questions cimport Questions
from invert._generating.sharing cimport Policy

cdef object _ask(Questions questions, Policy policy, bint mostly_lost)
