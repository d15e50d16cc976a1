"""From files, archives and services to samples, with a named reason for what is left out."""
