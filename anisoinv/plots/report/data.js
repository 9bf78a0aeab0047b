"use strict";
// Unpacking the numbers that payload.py wrote, and putting them into words.

const MISSING = 65535;
const INK = "#1d232b";
const byId = (id) => document.getElementById(id);

/** Replace each packed array, however deep, by {shape, data}; missing values become NaN. */
async function unpack(node) {
  if (!node || typeof node !== "object") return node;
  if (typeof node.packed !== "string") {
    for (const key of Object.keys(node)) {
      if (typeof node[key] === "object") node[key] = await unpack(node[key]);
    }
    return node;
  }
  const text = atob(node.packed);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const buffer = await new Response(stream).arrayBuffer();
  const codes = new { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array }[node.bytes](buffer);
  if (!("step" in node)) return { shape: node.shape, data: codes };
  const data = new Float32Array(codes.length);
  codes.forEach((code, i) => (data[i] = code === MISSING ? NaN : node.low + code * node.step));
  return { shape: node.shape, data };
}

/** The values under leading indices of an array. */
function slice(array, ...indices) {
  let size = array.data.length;
  let start = 0;
  indices.forEach((index, axis) => {
    size /= array.shape[axis];
    start += index * size;
  });
  return array.data.subarray(start, start + size);
}

/** A layer's values by cell. Some layers are the same at all levels, and hold only one. */
const atLevel = (layer, level) => slice(layer.values, Math.min(level, layer.values.shape[0] - 1));

const rounded = (value, digits = 3) => String(+value.toPrecision(digits)).replace("-", "−");

function withUnits(value, layer) {
  if (Number.isNaN(value)) return "no value";
  const number = rounded(value, layer.units === "km/s" || layer.centre === 1 ? 4 : 3);
  return layer.units === "°" ? `${number}°` : `${number} ${layer.units}`.trim();
}

function placeName(data, cell) {
  const side = (value, names) => `${+Math.abs(value).toFixed(2)}°${names[+(value < 0)]}`;
  return `${side(data.latitude[cell], "NS")} ${side(data.longitude[cell], "EW")}`;
}

/** About `count` round numbers between two. */
function ticks(low, high, count) {
  if (low === 0 && (high === 180 || high === 90)) return [0, high / 2, high];
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const found = [];
  for (let i = Math.ceil(low / step - 1e-6); i * step <= high + 1e-6 * step; i++) found.push(i * step);
  return found.length < 2 && count < 10 ? ticks(low, high, 1.5 * count) : found;
}

/** A canvas of one pixel for each value of `colourOf(index)`, which is [r, g, b] or null. */
function picture(width, height, colourOf) {
  const canvas = Object.assign(document.createElement("canvas"), { width, height });
  const image = new ImageData(width, height);
  for (let i = 0; i < width * height; i++) {
    const colour = colourOf(i);
    if (!colour) continue;
    image.data[4 * i] = colour[0];
    image.data[4 * i + 1] = colour[1];
    image.data[4 * i + 2] = colour[2];
    image.data[4 * i + 3] = 255;
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}
