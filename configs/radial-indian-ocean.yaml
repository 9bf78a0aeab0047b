# Radial anisotropy under the Indian Ocean, with unknown layers and noise, after Weidner et al.
# 238 cells × (Vsv, Vsh). See docs/transdimensional.md.
study: radial

# A maps config, which is run first; its archive; or a table of Rayleigh and Love velocities.
data: maps-global.yaml
crust: crust1
grid: {spacing_deg: 5, region: [31.5, 116.5, -55.5, 14.5]}   # centres at 34-114°E, 53°S-12°N

errors:
  correlation_octaves: 1.3   # the periods of a branch share their paths; the paper has 0
  independent_share: 0.1

inversion: separate          # Rayleigh for Vsv, Love for Vsh; or joint, with a layering each
basis: {name: voronoi, bottom_km: 1500, min_layers: 2, max_layers: 30}
prior: {upper_mantle: 0.10}  # in Voronoi layers this bound holds at every depth, crust included

# `method: rjmcmc` alone is the paper's schedule: 50,000, every 100th, 10,000 samples.
method:
  name: rjmcmc
  noise:
    levels: wave             # or one, kind (phase, group), branch, fixed
    split_at_overtones: []   # [3] gives overtones 0-2 and 3-6 a level each
    absolute: false          # a factor on the maps' errors; true is the paper's level in km/s
    # Never below the maps' own errors. Maps are smooth in period, so a free level falls to a third
    # of them, and the layers then chase what no 1-D model should fit.
    bounds: [1, 10]
  chains: 4
  temperatures: 1            # more for parallel tempering
  burn_in: 20000
  sample_every: 400
  samples: 1200
  max_samples: 5000          # go on while R-hat is above 1.05 or effective samples are under 100
  keep_draws: 500

seed: 0
output: radial-indian-ocean.h5
