"""Travel times: 1-D tables and ray bending. Private."""
