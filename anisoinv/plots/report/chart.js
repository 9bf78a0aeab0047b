// Small charts on a canvas.

/** A context that draws in CSS pixels, sharp on any screen. */
function penFor(canvas) {
  const ratio = Math.max(window.devicePixelRatio, 2);
  canvas.width = canvas.clientWidth * ratio;
  canvas.height = canvas.clientHeight * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "11.5px system-ui, Helvetica, Arial, sans-serif";
  return pen;
}

function write(pen, text, x, y, align = "center", baseline = "middle") {
  Object.assign(pen, { fillStyle: INK, textAlign: align, textBaseline: baseline });
  pen.fillText(text, x, y);
}

function stroke(pen, path, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width, lineJoin: "round" });
  pen.setLineDash(dashes);
  pen.stroke(path);
}

/** The least and the greatest of the numbers, with a margin. */
function spanOf(values) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return [0, 1];
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const margin = 0.05 * (high - low) || 0.05 * Math.abs(high) || 1;
  return [low - margin, high + margin];
}

class Chart {
  /** `x` runs from left to right and `y` from bottom to top. Without `yLabel`, y has no numbers. */
  constructor(canvas, { x, y, xLabel, yLabel, logX = false }) {
    const pen = (this.pen = penFor(canvas));
    const [left, right, top, bottom] = [yLabel ? 48 : 10, canvas.clientWidth - 12, 6, canvas.clientHeight - 36];
    const scale = logX ? Math.log : (value) => value;
    this.box = [left, top, right - left, bottom - top];
    this.x = (value) => left + ((right - left) * (scale(value) - scale(x[0]))) / (scale(x[1]) - scale(x[0]));
    this.y = (value) => bottom + ((top - bottom) * (value - y[0])) / (y[1] - y[0]);

    const frame = new Path2D();
    frame.rect(...this.box);
    const xTicks = logX
      ? [1, 2, 5, 10, 20, 50, 100, 200, 500, ...(x[1] < 12 * x[0] ? [7, 15, 35, 70, 150] : [])].filter((value) => value >= x[0] && value <= x[1])
      : ticks(...x, Math.max((right - left) / 36, 2.5));
    for (const value of xTicks) {
      frame.rect(this.x(value), bottom, 0, 3);
      write(pen, rounded(value, 6), this.x(value), bottom + 11);
    }
    for (const value of ticks(Math.min(...y), Math.max(...y), 6)) {
      frame.rect(left - 3, this.y(value), 3, 0);
      if (yLabel) write(pen, rounded(value, 6), left - 5, this.y(value), "right");
    }
    stroke(pen, frame, "#8a929c", 1);
    write(pen, xLabel, (left + right) / 2, bottom + 27);
    if (yLabel) {
      pen.save();
      pen.rotate(-Math.PI / 2);
      write(pen, yLabel, -(top + bottom) / 2, 7);
      pen.restore();
    }
    pen.beginPath();
    pen.rect(left + 0.5, top + 0.5, right - left - 1, bottom - top - 1);
    pen.clip();
  }

  /** A line through points [x, y], broken at NaN and where x jumps by more than `jump`. */
  line(points, colour, width, { dashes = [], jump = Infinity } = {}) {
    const path = new Path2D();
    let last = NaN;
    for (const [x, y] of points) {
      if (!Number.isNaN(x + y)) path[Math.abs(x - last) <= jump ? "lineTo" : "moveTo"](this.x(x), this.y(y));
      last = Number.isNaN(y) ? NaN : x;
    }
    stroke(this.pen, path, colour, width, dashes);
  }

  /** Dots at points [x, y, error]. */
  dots(points, colour) {
    for (const [x, y, error] of points) {
      if (Number.isNaN(y)) continue;
      this.line([[x, y - error], [x, y + error]], colour + "88", 1);
      this.pen.fillStyle = colour;
      this.pen.beginPath();
      this.pen.arc(this.x(x), this.y(y), 2, 0, 2 * Math.PI);
      this.pen.fill();
    }
  }
}
