"""The Neighbourhood Algorithm of Sambridge (1999a, b): a search, then an appraisal."""
