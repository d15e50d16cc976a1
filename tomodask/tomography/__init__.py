"""Node grids, sensitivities, regularisation, and the stages of an inversion. Private."""
