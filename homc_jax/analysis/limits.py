"""How much work a table may take. Past a limit, it rests on fewer of the laws, evenly spaced."""

MAX_HELD_VALUES = 2**25  # over all the laws of one table
# The most laws for each table, which is fewer where one law costs more.
SIMULATED_LAWS, DISTANCE_LAWS, CHECK_LAWS, LONG_RUN_LAWS = 400, 500, 1000, 1000
SURPRISE_LAWS, RUNNING_LAWS, TRANSITION_LAWS = 2000, 2000, 4000
# A page has many tables, so each gets this share of the usual work, and as few laws as this.
PAGE_SHARE, PAGE_LAWS, PAGE_COPIES = 0.1, 40, 100
