"""Tables of periods: the traffic of every class in each period, from a file, a DataFrame or plain Python."""

from invert._files.period_tables.inputs import PeriodsLike, read_periods, read_periods_alone, read_with_model
from invert._files.period_tables.periods import Period, Periods, is_zero

__all__ = ["Period", "Periods", "PeriodsLike", "is_zero", "read_periods", "read_periods_alone", "read_with_model"]
