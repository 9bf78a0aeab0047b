"""The choices of a config's ``method``: each is a sampler's settings, and how a job runs it."""
