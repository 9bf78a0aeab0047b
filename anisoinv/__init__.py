"""3-D models of mantle anisotropy from surface waves."""
