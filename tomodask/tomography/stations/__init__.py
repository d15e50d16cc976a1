"""Finding faulty stations by their residuals: bad clocks, and wrong coordinates. Private."""
