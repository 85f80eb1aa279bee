"""The drivers: an audit in chunks, a stream with its window, a decision, and following a source. Internal."""
