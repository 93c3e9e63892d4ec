"""What a robot accepts from the swarm. The excess is dropped and counted."""

MAX_STATE_BYTES = (
    256 << 10
)  # Room for 1,024 recipients of `exact` with the longest names and values
MAX_NAME_LENGTH = 64
MAX_DIMENSION = 16
MAX_IDENTITIES = 256  # Followed at once
MAX_NEWCOMERS = 64  # Unknown identities in one round
