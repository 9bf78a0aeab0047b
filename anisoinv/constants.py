"""Numbers that folders which know nothing of each other must agree on."""

RADIUS_KM = 6371.0
