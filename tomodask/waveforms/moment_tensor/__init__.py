"""Source mechanisms by the cut-and-paste method. Private."""
