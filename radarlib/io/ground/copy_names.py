"""The names that corrected copies are written with, and that the readers look for."""

# The attributes that a corrected copy has. Release 0.3 and those before it wrote only the first.
BIAS_REMOVED, FIELDS_CORRECTED = "radarlib_bias_removed_db", "radarlib_fields_corrected"
CORRECTED_COPY = "corrected-copy"  # The code of the warning that every such copy is read with.

# Names in corrected copies. NO_ECHO_FLAG is the prefix of the variable that marks a field's gates
# with no echo. CODES_MOVED is the shift of a packed field's reserved codes, in dB. REPEATS is the
# number of gates that repeat each gate of a coarser field. GAS is the processor's gas correction.
NO_ECHO_FLAG, CODES_MOVED = "no_echo_", "radarlib_codes_moved_db"
REPEATS, GAS = "radarlib_gate_repeats", "radarlib_gas_added_db_km"
