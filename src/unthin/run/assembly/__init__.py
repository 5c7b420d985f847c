"""Running the corrections for every class, method and variation, and making results of that."""
