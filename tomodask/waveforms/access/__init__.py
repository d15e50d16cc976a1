"""From files, archives and services to samples, with a reason for what is left out. Private."""
