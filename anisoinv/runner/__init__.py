"""Jobs and ranks. Nothing here knows seismology."""
