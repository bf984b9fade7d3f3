"""Sheets of .xlsx, .xls and .ods files.

python-calamine reads the values, and passes over much that a reader of the sheet would see: errors, formulas that
were never computed, units and percent signs in formats, merged cells, and hidden or struck rows. So `xlsx`, `xls` and
`ods` look for those in the file itself, and `sheets` puts the two together.
"""
