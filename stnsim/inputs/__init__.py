"""Users' element, station, trace and slot files, read into records."""
