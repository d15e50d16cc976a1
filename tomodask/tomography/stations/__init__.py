"""Finding faulty stations by their residuals: clocks that were off, and wrong coordinates. Private."""
