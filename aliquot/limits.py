"""The sizes past which a job is refused at once, rather than left to exhaust the machine."""

STUDY_CHARACTERS = 1_000_000
CANDIDATES = 200_000
RUNS = 2_000
RIVALS = 12
VARIED = 30
WELLS = 10_000  # the runs of a plate with their repeats, which are counted and not searched one by one
INSTRUMENTS = 12
SETUP_COSTS = 6
SAMPLES = 10_000
INTERVALS = 1_000
SWEEP_SIZES = 500
MEMORY_BYTES = 4 * 2**30
CACHE_BYTES = 512 * 2**20
