__version__ = "0.1.0"
RUN_FORMAT_VERSION = 1  # of a run's folder and its store
