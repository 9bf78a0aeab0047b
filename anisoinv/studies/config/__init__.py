"""The config of a study: its sections, and how a file is read into them."""
