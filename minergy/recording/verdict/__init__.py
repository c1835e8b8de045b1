"""The verdict says whether a run agreed, when it settled, and why not if it did not."""
