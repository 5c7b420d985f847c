"""The stated limits. Each is checked before the memory that it guards is allocated."""

ORDER = 8
#: |n| in one event.
MULTIPLICITY = 10**6
#: N and n, for every method that builds a response matrix.
MATRIX = 5000
#: n, for the triangular solve in extended precision.
TRIANGULAR = 1500
#: Distinct values of the reference multiplicity.
REFERENCES = 50_000
#: Bytes of a file that has to be read whole (YAML, JSON, YODA, xlsx), after decompression.
DOCUMENT = 64 * 2**20
#: Depth of a YAML or JSON document, and of a selection.
NESTING = 50
#: Nodes of a YAML document, with its aliases expanded.
NODES = 5_000_000
#: Numbers in a table or an array that has to be in memory at once.
CELLS = 100_000_000
#: Characters in one line of text.
LINE = 2**20
#: Toys, bootstrap replicas or iterations.
REPEATS = 1_000_000
#: Points of a scan, times the default and its variations.
VARIANTS = 500
#: Operations in one expression, once its defined names are written out.
OPERATIONS = 20_000
#: The highest reference multiplicity with which pile-up can be corrected.
PILEUP_REFERENCE = 10_000
#: Track sums go at least this far, which shows how their weights are distributed.
LEAST_TRACK_ORDER = 4
#: The total order of joint cumulants, and the order of a response beside track efficiencies.
MIXED_ORDER = 4
#: The given species, and the cells of one map, that a simulation can serve.
SIMULATED_SPECIES = 10
MAP_CELLS = 2**18
#: Distinct values of the column of --monitor.
MONITORED = 100_000

#: The highest order to which the residual of a simulation is removed.
RESIDUAL_ORDER = 6
