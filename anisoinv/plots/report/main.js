// The controls. The address keeps what is on show, so that a view can be bookmarked.

const SWITCHES = ["bars", "fans", "flags", "shared"];
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function openingState(data) {
  const asked = new URLSearchParams(location.hash.slice(1));
  const index = (name, count, usual) => (/^\d+$/.test(asked.get(name)) && +asked.get(name) < count ? +asked.get(name) : usual);
  const layers = Object.keys(data.layers);
  const [height, width] = data.map.cells.shape;
  const middle = Math.max(data.map.cells.data[(height >> 1) * width + (width >> 1)] - 1, 0);
  return {
    layer: layers.includes(asked.get("layer")) ? asked.get("layer") : (["amplitude", "dlnvs", "dlnc"].find((name) => data.layers[name]) ?? layers[0]),
    level: index("level", data.levels.length, data.openingLevel),
    cell: index("cell", data.latitude.length, data.cells ? nearestCell(data, middle, data.cells.detailed) : middle),
    ...Object.fromEntries(SWITCHES.map((id) => [id, byId(id).checked])),
  };
}

function showTip(data, state, event) {
  const [cell, tip, layer] = [cellAt(data, event), byId("tip"), data.layers[state.layer]];
  tip.hidden = cell < 0;
  if (cell < 0) return;
  const lines = [layer, data.layers[layer?.bars?.axis]].filter(Boolean).map(
    (each) => `${each.symbol}: ${withUnits(atLevel(each, state.level)[cell], each)}`,
  );
  tip.textContent = [placeName(data, cell), ...new Set(lines)].join("\n");
  const box = byId("map-box").getBoundingClientRect();
  Object.assign(tip.style, { left: `${event.clientX - box.left}px`, top: `${event.clientY - box.top}px` });
}

async function start() {
  const data = await unpack(JSON.parse(byId("data").textContent));
  const state = openingState(data);

  function show(changes = {}) {
    Object.assign(state, changes);
    byId("layer").value = state.layer;
    byId("level").value = state.level;
    byId("level-name").textContent = data.levels[state.level];
    const bars = data.layers[state.layer]?.bars;
    byId("bars").parentElement.hidden = !bars;
    byId("fans").parentElement.hidden = !data.layers[bars?.error];
    drawMap(data, state);
    if (!("layer" in changes)) drawCell(data, state);
  }

  function remember() {
    history.replaceState(null, "", `#layer=${state.layer}&level=${state.level}&cell=${state.cell}`);
  }

  for (const [name, layer] of Object.entries(data.layers)) {
    byId("layer").add(Object.assign(new Option(layer.symbol, name), { title: layer.about }));
  }
  byId("explorer").classList.toggle("one-cell", data.latitude.length === 1);
  byId("level").max = data.levels.length - 1;
  byId("flags").parentElement.hidden = !Object.values(data.cells?.flagged ?? {}).flat().length;
  byId("layer").onchange = (event) => show({ layer: event.target.value });
  byId("level").oninput = (event) => show({ level: +event.target.value });
  for (const id of SWITCHES) byId(id).onchange = (event) => show({ [id]: event.target.checked });

  const map = byId("map");
  map.onmousemove = (event) => showTip(data, state, event);
  map.onmouseleave = () => (byId("tip").hidden = true);
  map.onclick = (event) => cellAt(data, event) >= 0 && show({ cell: cellAt(data, event) });
  map.onkeydown = (event) => {
    if (!ARROWS[event.key]) return;
    event.preventDefault();
    show({ cell: nearestCell(data, state.cell, data.latitude.keys(), ARROWS[event.key]) });
  };
  for (const button of byId("caveats").querySelectorAll("button")) {
    button.onclick = () => {
      show(Object.fromEntries(Object.entries(button.dataset).map(([key, value]) => [key, +value])));
      byId("explorer").scrollIntoView({ behavior: "smooth" });
    };
  }
  for (const kind of ["click", "change"]) byId("explorer").addEventListener(kind, remember);
  window.onresize = () => show();
  show();
  document.body.dataset.ready = "yes";
}

start();
