// The panel of the chosen cell: its posterior with depth and its fit, or its dispersion curves.

const MEAN_COLOUR = "#d55e00";

/** As many new canvases in a row, all laid out before any is drawn on. */
function canvases(id, count) {
  const made = Array.from({ length: count }, () => document.createElement("canvas"));
  byId(id).replaceChildren(...made);
  return made;
}

function span(text, properties = {}) {
  return Object.assign(document.createElement("span"), { textContent: text }, properties);
}

function drawCell(data, state) {
  byId("cell-name").textContent = placeName(data, state.cell);
  for (const id of ["cell-note", "profiles", "profile-key", "fits", "fit-key"]) byId(id).replaceChildren();
  if (data.modes) return drawCurves(data, state);

  const { cells } = data;
  const reason = cells.reasons.texts[cells.reasons.cells[state.cell]];
  if (!cells.solved.includes(state.cell)) {
    return byId("cell-note").append(span(`No result: ${reason ?? "its jobs are still to do"}.`, { className: "doubt" }));
  }
  const figures = ["chi2", "rhat", "ess"].filter((name) => data.layers[name]).map((name) => {
    const layer = data.layers[name];
    return `${layer.symbol} ${withUnits(atLevel(layer, 0)[state.cell], layer)}`;
  });
  const shown = nearestCell(data, state.cell, cells.detailed);
  const doubts = [
    cells.flagged.converged?.includes(state.cell) && "Not converged.",
    cells.flagged.fits?.includes(state.cell) && "Does not fit its data.",
    reason && `One job has no result: ${reason}.`,
    shown !== state.cell && `This page holds the curves of some cells only: these are of ${placeName(data, shown)}.`,
  ];
  byId("cell-note").append(figures.join(" · "), " ", span(doubts.filter(Boolean).join(" "), { className: "doubt" }));
  const row = cells.detailed.indexOf(shown);
  drawProfiles(data, row, data.depths[state.level]);
  drawFits(data, row);
}

function drawProfiles(data, row, markedDepth) {
  const profiles = data.cells.profiles.filter((profile) => !Number.isNaN(slice(profile.limits, row)[0]));
  const [top, bottom] = data.cells.range;
  canvases("profiles", profiles.length).forEach((canvas, index) => {
    const profile = profiles[index];
    const x = [...slice(profile.limits, row)].map((value) => +value.toPrecision(5));
    const xLabel = profile.label.replace("Amplitude ", "");
    const chart = new Chart(canvas, { x, y: [bottom, top], xLabel, yLabel: index ? "" : "Depth (km)" });
    const [, count, bins] = profile.shades.shape;
    const shades = slice(profile.shades, row);
    chart.pen.drawImage(picture(bins, count, (i) => data.colours.density[shades[i]]), ...chart.box);
    if (profile.centre !== null) chart.line([[profile.centre, top], [profile.centre, bottom]], INK + "66", 1);
    chart.line([[x[0], markedDepth], [x[1], markedDepth]], "#d0006f88", 1);
    const curve = (which) =>
      Array.from(slice(profile.curves, row, which), (value, i) => [value, top + ((i + 0.5) * (bottom - top)) / count]);
    for (const bound of [1, 2]) chart.line(curve(bound), INK, 0.8, { dashes: [3, 2] });
    chart.line(curve(0), MEAN_COLOUR, 1.8, { jump: profile.scale === "cyclic" ? 90 : Infinity });
  });
  byId("profile-key").append("Posterior density, with the ", coloured("mean model", MEAN_COLOUR), " and the 5 and 95 % quantiles (dashed).");
}

function coloured(text, colour) {
  const made = span(text);
  Object.assign(made.style, { color: colour, fontWeight: 600 });
  return made;
}

const branchColour = (data, branch) => data.lineColours[branch.overtone % data.lineColours.length];

/** Dots with errors, and a line, for each branch. Each of the three gives a mode's value. */
function drawByPeriod(data, canvas, modes, yLabel, { dot, error, line }) {
  const ends = modes.periods.flatMap((_, mode) => [dot(mode) - error(mode), dot(mode) + error(mode), line(mode)]);
  const [shortest, longest] = [Math.min(...modes.periods), Math.max(...modes.periods)];
  const logX = longest > 3 * shortest;
  const x = logX ? [shortest / 1.1, longest * 1.1] : spanOf(modes.periods);
  const chart = new Chart(canvas, { x, y: spanOf(ends), xLabel: "Period (s)", yLabel, logX });
  for (const branch of modes.branches) {
    const colour = branchColour(data, branch);
    const points = branch.modes.map((mode) => [modes.periods[mode], line(mode)]);
    chart.line(points.filter(([, value]) => !Number.isNaN(value)), colour, 1.3);
    chart.dots(branch.modes.map((mode) => [modes.periods[mode], dot(mode), error(mode)]), colour);
  }
}

function drawFits(data, row) {
  const fits = data.cells.fits.filter((fit) => slice(fit.values, row, 0).some(Number.isFinite));
  canvases("fits", fits.length).forEach((canvas, index) => {
    const fit = fits[index];
    const [dot, error, line] = [0, 1, 2].map((which) => (mode) => slice(fit.values, row, which)[mode]);
    drawByPeriod(data, canvas, fit, fit.label, { dot, error, line });
  });
  const overtones = [...new Set(fits.flatMap((fit) => fit.branches.map((branch) => branch.overtone)))];
  const key = overtones.map((overtone) => coloured(` ${overtone}`, branchColour(data, { overtone })));
  byId("fit-key").append("Data ± 1σ (dots) and predictions (lines). Overtone:", ...key);
}

/** Axes by index, each turned by 180° where that keeps it near the first. */
function unwrapped(axes) {
  const first = axes.find(Number.isFinite);
  return (index) => axes[index] - 180 * Math.round((axes[index] - first) / 180);
}

/** The chosen node of dispersion maps: the branch on show, by period. */
function drawCurves(data, state) {
  const branch = data.modes.branches.find((each) => each.modes.includes(state.level));
  const modes = {
    periods: branch.modes.map((mode) => data.modes.periods[mode]),
    branches: [{ ...branch, modes: branch.modes.map((_, index) => index) }],
  };
  const of = (name) => (index) => (data.layers[name] ? atLevel(data.layers[name], branch.modes[index])[state.cell] : 0);
  const velocityError = (index) => (of("dlnc_err")(index) * of("velocity_km_s")(index)) / (100 + of("dlnc")(index));
  const rows = {
    profiles: [["velocity_km_s", velocityError], ["dlnc", of("dlnc_err")]],
    fits: [["amp2psi", of("amp2psi_err")], ["fast_axis_deg", of("fast_axis_err_deg")]],
  };
  for (const [id, row] of Object.entries(rows)) {
    const shown = row.filter(([name]) => data.layers[name]);
    canvases(id, shown.length).forEach((canvas, index) => {
      const [name, error] = shown[index];
      const dot = data.layers[name].scale === "cyclic" ? unwrapped(branch.modes.map((_, i) => of(name)(i))) : of(name);
      canvas.style.height = "220px";
      drawByPeriod(data, canvas, modes, data.layers[name].label, { dot, error, line: dot });
    });
  }
  byId("cell-note").textContent = `Branch ${branch.name} at this node, ± 1σ.`;
}
