"""From any number of inputs to one data set, in bounded memory and in parallel."""
