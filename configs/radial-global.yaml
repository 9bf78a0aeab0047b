# Global radial anisotropy, fully non-linear, after Visser et al. (2008): 492 points × (Vsv, Vsh).
# Run maps-global.yaml first. See docs/radial.md.
study: radial

# The archive of maps-global.yaml, or any table of Rayleigh and Love phase or group velocities.
data: maps.h5
crust: crust1
grid: {icosahedral: 7}

errors:
  correlation_octaves: 1.3   # the periods of a branch share their paths; the paper has 0
  independent_share: 0.1
likelihood: gaussian

inversion: separate
basis: splines               # 11, from the Moho to 1500 km; or {knots_km: [moho, 100, 200, ...]}
prior: {upper_mantle: 0.10, transition_zone: 0.05, lower_mantle: 0.025, moho_km: 5}
scaling: {vp: 0.5, density: 0.33, phi: -1.5, eta: -2.5}

method: na

seed: 0
output: radial-global.h5
