"""The most that a spec may ask for. Each bound keeps the refusal of a larger one quick."""

FILE_BYTES = 256 * 2**20
"""A data file, or a spec in JSON."""
WORKBOOK_BYTES = 64 * 2**20
"""A workbook once it is unpacked, which is read at only a few megabytes a second."""
MARKUP_BYTES = 4 * 2**20
"""A spec in TOML or YAML, whose parsers read only about a megabyte a second."""
JSON_VALUES = 22_000_000
"""Enough for the largest table of data, and the rest of a spec."""
JSON_OBJECTS = 3_000_000
"""The lists, tables and texts among those values, which take the most memory."""
SPEC_NESTING = 32
"""Tables and lists inside one another."""
YAML_ALIAS_VALUES = 100_000
"""The values that a YAML file's aliases repeat, in all."""

DATA_ROWS = 10_000_000
DATA_COLUMNS = 20_000
DATA_CELLS = 20_000_000
"""The cells in the columns that formulas use."""
STATEMENTS = 200
DERIVED = 200
STATES = 200
"""Of differential equations, whose solver factorizes a dense matrix at every step."""
SWITCHES = 5_000
"""The conditions on time and states in their rates, where an array counts as its elements."""
SOLVER_STEPS = 1_000_000
SENSITIVITIES = 50_000_000
"""Rows times states times the parameters that one solution depends on."""
NONZEROS = 1_000
"""The columns that a linear fit may choose. A round begins with work of its square."""
MIXED_INTEGER_ENTRIES = 50_000
"""Rows times nonzeros under `l0_dual`, whose solver finishes its step even after a halt."""

DIMENSIONS = 100_000
"""The numbers in all parameters together."""
CHOICES = 10_000
CONDITION_DEPTH = 32
"""A chain of parameters that each depend on the next through `when`."""
REPLICAS = 4_096
REPLICA_COORDINATES = 20_000_000
"""Replicas times dimensions."""
PARALLEL = 4_096
TRIAL_DIMENSIONS = 2000
"""The numbers and choices of a trial. Hundreds of whole points are weighed for each trial."""
INTERMEDIATE_VALUES = 1000
"""Those of one trial that are kept and judged. Its value is its last, however many came before."""
TRIAL_RESIDUALS = 20_000
"""Those of one trial, which are stored and sent with it."""
NAME_LENGTH = 200
OBJECTIVES = 4
OUTPUTS = 64
FOLDER_BYTES = 16 * 2**30
"""What is kept of one trial's folder, unless a server is given another limit."""
FOLDER_FILES = 1000
FILE_NAME_BYTES = 2000
"""The name of a kept file, with its folders, in UTF-8. PostgreSQL can index little more."""

FORMULA_LENGTH = 200_000
"""The characters in all the formulas of a spec together."""
FORMULA_NESTING = 64
"""Brackets, calls, signs and powers inside one another."""
FORMULA_OPERATIONS = 50_000
"""The operations in a compiled formula, where a whole loop counts as its body."""
LOOP_NESTING = 16
ARRAY_AXES = 8
ARRAY_SIZE = 1_000_000_000
"""The elements of any array in a formula. Most arrays are loops, and take no memory."""
STORED_NUMBERS = 40_000_000
"""The elements of the arrays that do take memory, in all, the data's columns aside."""
EVALUATION_SECONDS = 10
"""The estimated time of one evaluation of a formula, or of the solutions of equations."""

SAMPLED_DIMENSIONS = 500
# So many draws are stored, or eight times `sample.effective` if that is more, with so many numbers.
DRAWS = 16_000
DRAW_NUMBERS = 4_000_000

# A worker that is silent for this long loses its trial. Less would give up on slow networks.
LEASE_SECONDS = 45
