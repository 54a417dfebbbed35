"""This package writes runs to HDF5 files and reads them back.

`recorder` saves a run in `checkpoints` as it goes, and `assembly` joins those into the file that
`layout` describes. `reader` opens such a file. No other package knows the older formats.
"""
