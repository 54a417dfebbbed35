"""The one layer through which users' text is read: encodings, tables, numbers and dates."""
