"""This package reads users' element, station, trace and slot files into records."""
