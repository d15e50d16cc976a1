"""Event, pick and station tables: reading, checking, selecting, merging and writing. Private."""
