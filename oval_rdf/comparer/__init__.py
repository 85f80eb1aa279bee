"""Questions about every possible event, put to Z3. It reads the model, and knows nothing of logs. Internal.

Whatever the rules can tell apart is narrowed to a few samples: `terms`, `samples` and `moments`. An `event` picks
among those, `encoding` says which rules it matches, and `search` looks for one that answers a question.
"""
