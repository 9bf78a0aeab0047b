// The map and its legend. It is drawn in the pixels of data.map.cells.

const GAP = [217, 219, 222];

function colourLimits(layer, state) {
  return state.shared ? layer.sharedLimits : layer.limits[Math.min(state.level, layer.limits.length - 1)];
}

/** The size whose bar fills its room. */
function fullSize(data, bars, state) {
  const typical = data.layers[bars.size].typical;
  return typical[state.shared ? 0 : Math.min(1 + state.level, typical.length - 1)];
}

function drawMap(data, state) {
  const { map } = data;
  const [height, width] = map.cells.shape;
  const canvas = Object.assign(byId("map"), { width, height });
  const pen = canvas.getContext("2d");
  const unit = width / canvas.clientWidth; // one pixel of the screen
  const layer = data.layers[state.layer];

  let colours = [];
  if (layer) {
    const [low, high] = colourLimits(layer, state);
    const table = data.colours[layer.scale];
    const shade = (value) => Math.round(254 * Math.min(Math.max((value - low) / (high - low), 0), 1));
    colours = Array.from(atLevel(layer, state.level), (value) => table[shade(value)]);
  }
  const outline = new Path2D(map.outline);
  pen.save();
  pen.clip(outline);
  pen.drawImage(picture(width, height, (i) => colours[map.cells.data[i] - 1] ?? GAP), 0, 0);
  stroke(pen, new Path2D(map.graticule), INK + "22", 0.7 * unit);
  stroke(pen, new Path2D(map.coasts), "#4a4f57", 0.8 * unit);
  if (layer?.bars && state.bars) drawBars(pen, data, layer.bars, state, unit);
  if (state.flags && data.cells) drawFlags(pen, data, unit);
  pen.font = `${11 * unit}px system-ui, sans-serif`;
  for (const [text, x, y] of map.labels) {
    if (x < 1) write(pen, text, 3 * unit, y, "left", "bottom");
    else write(pen, text, x + 2 * unit, y - 2 * unit, "left", "bottom");
  }
  pen.restore();
  stroke(pen, outline, INK, unit);

  const ring = new Path2D();
  ring.arc(...slice(map.centres, state.cell), 9 * unit, 0, 2 * Math.PI);
  stroke(pen, ring, "white", 4.5 * unit);
  stroke(pen, ring, "#d0006f", 2.2 * unit);
  drawLegend(data, layer, state, unit);
}

function drawBars(pen, data, bars, state, unit) {
  const { map, layers } = data;
  const [sizes, axes, errors] = [bars.size, bars.axis, bars.error].map(
    (name) => layers[name] && atLevel(layers[name], state.level),
  );
  if (!axes) return;
  const full = fullSize(data, bars, state);
  const [lines, fans] = [new Path2D(), new Path2D()];
  map.barCells.forEach((cell, index) => {
    if (Number.isNaN(sizes[cell] + axes[cell])) return;
    const [x, y] = slice(map.centres, cell);
    const [northX, northY, eastX, eastY] = slice(map.barFrames, index);
    const tip = (azimuth) => {
      const [north, east] = [Math.cos((azimuth * Math.PI) / 180), Math.sin((azimuth * Math.PI) / 180)];
      const [dx, dy] = [north * northX + east * eastX, north * northY + east * eastY];
      const length = (map.barRoom * sizes[cell]) / (2 * full * Math.hypot(dx, dy));
      return [x + length * dx, y + length * dy];
    };
    for (let arm = axes[cell]; arm < axes[cell] + 359; arm += 360 / bars.spin) {
      lines.moveTo(x, y);
      lines.lineTo(...tip(arm));
      if (!state.fans || !errors) continue;
      fans.moveTo(x, y);
      for (let step = -6; step <= 6; step++) fans.lineTo(...tip(arm + (errors[cell] * step) / 6));
    }
  });
  pen.fillStyle = "#ff7a45b3";
  pen.fill(fans);
  pen.lineCap = "round";
  stroke(pen, lines, "#ffffff99", 2.8 * unit);
  stroke(pen, lines, INK, 1.4 * unit);
}

function drawFlags(pen, data, unit) {
  const crosses = new Path2D();
  const size = Math.min(2.5 * unit, (0.2 * data.map.cells.shape[1]) / Math.sqrt(data.latitude.length));
  for (const cell of new Set(Object.values(data.cells.flagged).flat())) {
    const [x, y] = slice(data.map.centres, cell);
    for (const side of [-size, size]) {
      crosses.moveTo(x - size, y - side);
      crosses.lineTo(x + size, y + side);
    }
  }
  stroke(pen, crosses, "#ffffffb3", size);
  stroke(pen, crosses, "#b3005e", 0.45 * size);
}

function drawLegend(data, layer, state, unit) {
  const canvas = byId("legend");
  const pen = penFor(canvas);
  if (!layer) return write(pen, "There are no results yet.", canvas.clientWidth / 2, 20);
  const [low, high] = colourLimits(layer, state);
  const width = Math.min(340, 0.55 * canvas.clientWidth);
  const left = (canvas.clientWidth - width) / 2;
  pen.drawImage(picture(255, 1, (i) => data.colours[layer.scale][i]), left, 2, width, 11);
  const frame = new Path2D();
  frame.rect(left, 2, width, 11);
  for (const value of ticks(low, high, 7)) {
    const x = left + (width * (value - low)) / (high - low);
    frame.rect(x, 13, 0, 3);
    write(pen, rounded(value, 6), x, 24);
  }
  stroke(pen, frame, "#8a929c", 0.8);
  write(pen, layer.label, canvas.clientWidth / 2, 41);
  if (!layer.bars || !state.bars) return;
  const full = fullSize(data, layer.bars, state);
  const size = +full.toPrecision(1);
  const length = (data.map.barRoom * size) / (full * unit);
  stroke(pen, new Path2D(`M${left + width + 24} 8h${length}`), INK, 1.5);
  write(pen, withUnits(size, data.layers[layer.bars.size]), left + width + 24 + length / 2, 24);
}

/** The cell under the pointer, or -1. */
function cellAt(data, event) {
  const box = byId("map").getBoundingClientRect();
  const [height, width] = data.map.cells.shape;
  const column = Math.floor(((event.clientX - box.left) / box.width) * width);
  const row = Math.floor(((event.clientY - box.top) / box.height) * height);
  return column >= 0 && column < width ? (data.map.cells.data[row * width + column] ?? 0) - 1 : -1;
}

/** Of some cells, the nearest to one on the map; with a direction, the nearest that way. */
function nearestCell(data, from, cells, [towardX, towardY] = [0, 0]) {
  const [x, y] = slice(data.map.centres, from);
  let [best, least] = [from, Infinity];
  for (const cell of cells) {
    const [dx, dy] = [data.map.centres.data[2 * cell] - x, data.map.centres.data[2 * cell + 1] - y];
    const distance = Math.hypot(dx, dy);
    const ahead = (!towardX && !towardY) || dx * towardX + dy * towardY > 0.75 * distance;
    if (ahead && distance < least) [best, least] = [cell, distance];
  }
  return best;
}
