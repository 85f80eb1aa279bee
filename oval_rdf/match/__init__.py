"""Events to matches, by running the rules' queries. Internal."""
