// What any report needs: its data, its controls, and the look of its plots.
"use strict";

const TYPES = { f8: Float64Array, f4: Float32Array, i2: Int16Array, u2: Uint16Array, u4: Uint32Array };
const COLORS = ["#1f62b5", "#d9631e", "#1d8a5b", "#a23fa8", "#b8901a", "#1596ad", "#c2364d", "#7a5c44"];
const INK = "#1c2430", SOFT = "#5a6675", GRID = "#e9edf2", ALARM = "#b3261e";

function unpack(_, value) {
  if (!value?.packed) return value;
  const text = atob(value.base64), bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  const numbers = new TYPES[value.packed](bytes.buffer);
  return value.scale === 1 ? numbers : new Float64Array(numbers).map((x) => x * value.scale);
}

const byId = (id) => document.getElementById(id);
const DATA = JSON.parse(byId("data").textContent, unpack);

/** A new element. Strings among its children stay text. */
function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** A name for Plotly, which reads tags, entities, TeX and templates in its labels. */
const literal = (text) => text.replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt(0)};`);

/** Buttons of which one is down. */
function switcher(label, names, first, onChange) {
  const buttons = names.map((name) => element("button", { "aria-pressed": name === first }, name));
  buttons.forEach((button, index) => button.addEventListener("click", () => {
    for (const other of buttons) other.setAttribute("aria-pressed", other === button);
    onChange(names[index]);
  }));
  return element("span", { class: "switch", role: "group", "aria-label": label }, ...buttons);
}

/** A drop-down list, which reports the index that is chosen. */
function menu(label, names, first, onChange) {
  const options = names.map((name) => element("option", {}, name));
  const list = element("select", { "aria-label": label }, ...options);
  list.selectedIndex = first;
  list.addEventListener("change", () => onChange(list.selectedIndex));
  return element("label", {}, label, list);
}

function formatted(value, digits) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? "–" : "∞";
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-2 || size >= 1e6) return value.toExponential(digits - 1).replace("e+", "e");
  const text = value.toPrecision(digits);
  return text.includes("e") ? String(Number(text)) : text;
}

/** The multiple of a unit that suits values up to `largest`. */
function prefixed(unit, largest) {
  const steps = unit === "Hz" ? [["G", 1e9], ["M", 1e6], ["k", 1e3]] : [];
  const [prefix, factor] = steps.find(([, size]) => largest >= 3 * size) ?? ["", 1];
  return { name: prefix + unit, factor };
}

/** A table's cell with one resonance's mesh error, in a list that is empty if none is known. */
function meshErrorCell(errors, mode) {
  const [text, isLarge] = errors?.[mode] ?? ["–", false];
  return errors ? [element("td", { class: isLarge ? "large" : "" }, text)] : [];
}

const largestOf = (values) => values.reduce((a, b) => (Number.isFinite(b) && b > a ? b : a), 0);

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8 }, gridcolor: GRID, linecolor: "#c6ced9", showline: true,
    zeroline: false, automargin: true, exponentformat: "e", minorloglabels: "complete", ...more,
  };
}

/** Save a picture, with the legend that the page has outside the plot. */
function download(plot) {
  const figure = { data: plot.data, layout: { ...plot.layout, showlegend: !plot.layout.scene } };
  const size = { width: Math.max(plot.clientWidth, 900), height: plot.clientHeight, scale: 2 };
  return Plotly.downloadImage(figure, { format: "png", filename: plot.id, ...size });
}

/** Draw or redraw. The buttons are listed, since Plotly's own include one that uploads the data. */
function draw(plot, traces, layout, buttons = ["zoom2d", "pan2d", "autoScale2d"]) {
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: SOFT },
    margin: { l: 56, r: 8, t: 26, b: 40 }, showlegend: false,
    hoverlabel: { namelength: -1 }, modebar: { bgcolor: "rgba(0,0,0,0)", color: "#9aa5b3", activecolor: INK },
  };
  plot.settings ??= {
    responsive: true, displaylogo: false, showTips: false, showSendToCloud: false, doubleClick: "autosize",
    modeBarButtons: [[...buttons, { name: "Save as PNG", icon: Plotly.Icons.camera, click: download }]],
  };
  return Plotly.react(plot, traces, { ...look, ...layout }, plot.settings);
}

// Plotly sizes its plots in pixels, and does not learn the width of the paper. The scenes fit it anyway.
const PAPER_WIDTH = 660;  // pixels, within the margins of A4 and of Letter
function fitPlots(toPaper) {
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    if (plot.layout.scene) continue;
    const width = PAPER_WIDTH / (plot.closest(".panels")?.children.length > 1 ? 2.1 : 1);
    Plotly.relayout(plot, toPaper ? { width, height: plot.clientHeight } : { width: null, autosize: true });
  }
}
addEventListener("beforeprint", () => fitPlots(true));
addEventListener("afterprint", () => fitPlots(false));
