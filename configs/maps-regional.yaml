# Regional maps from inter-station measurements: Rayleigh waves at 5-40 s in Yunnan (Liu et al.
# 2019). Nodes outside the rays have maps/covered = 0 in the archive. See docs/maps.md.
study: maps

# For your own file, say what it does not: {path: paths.txt, wave: love, periods_s: 20, kind: group}
data: {path: yunnan, mislocation: false}   # the sources are stations, whose places are known

terms: [isotropic, 2psi]  # add 4psi for Love waves

nodes:
  spacing_km: auto        # about 600 nodes over the paths, and a margin; or a distance
  assignment: crossings
  # region: [97, 107, 21, 30]   # west, east, south, north; paths that leave it are left out

# Where the maps are written: at the nodes, or on {spacing_deg: 0.5, region: [98, 106, 21, 29]}.
grid: data

# These files have no errors. This is only the start: the level is estimated for each map.
errors:
  velocity: {default: 0.01}

prior:
  correlation: exponential
  isotropic: {amplitude: auto, length_km: auto}
  2psi: {amplitude: auto, length_km: auto}
  most_stretch: 2

tests:
  terms: false            # cross-validate whether the paths need 2psi
  checkerboard: {isotropic: 0.04, 2psi: 0.02}   # size_km: five node spacings unless given
  # model: my-model.csv   # recover a model of your own: anything that a depth study takes as data

seed: 0
output: maps-regional.h5
