"""The whole verdict on a log, for engines other than ours: as queries that stand alone, and as SHACL. Internal."""
