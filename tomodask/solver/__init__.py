"""LSQR, and the row blocks that it works on, in one task or across workers. Private."""
