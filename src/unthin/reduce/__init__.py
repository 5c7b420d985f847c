"""From one input to a data set, in bounded memory."""
