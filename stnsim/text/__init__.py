"""All users' text is read through this package, which handles encodings, tables, numbers and
dates.
"""
