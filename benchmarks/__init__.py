"""Speed, memory and accuracy, each beside a peer or a baseline. `make bench` runs them all."""
