__version__ = "0.1.0"
RUN_FORMAT_VERSION = 2  # of a run's folder and its store
