"""Sizes beyond which input is refused. All lie well above real use."""

FORMULA_LENGTH = 10_000  # characters
NESTING = 50  # parentheses, signs and powers within one formula
DEPTH = 150  # operations on top of each other, with definitions written out
TERMS = 1_000_000  # operations in one formula, with definitions written out
SPECIES = 1_000
REACTIONS = 5_000
PARAMETERS = 500
DEFINITIONS = 10_000
EVENTS = 10_000  # doses and steps in one run, and executions of SBML events
TRIGGERS = 1_000  # events in an SBML file
CASCADE = 1_000  # executions of one event at one instant
LIMITS = 50  # on predicted quantities
PREDICTIONS = 50  # targets that take an integration
HORIZON = 1e12  # the latest time at which a target's level is sought
SWITCHES = 2_000  # changes of a piecewise condition in one run
SOLVER_STEPS = 1_000_000  # in one run, not counting those forced by the requested times
ROUGH_STEPS = 5_000  # in one run at a fit's trial values, which may be absurd
STARTS = 1_000
REPEATS = 100_000  # simulated experiments
RESULT_BYTES = 4 * 2**30
SBML_BYTES = 20 * 2**20
SBML_TERMS = 1_000  # of one sum or product
SBML_OPERATIONS = 300_000  # in a whole file, with its functions written out
