// A family's page: the resonances over each parameter, and the response as a map.

const BAND = inUnit(DATA.band);
const SHOWN_DEPTH = 100; // dB that the colours span, at most

const colorOf = (index) => COLORS[index % COLORS.length];
const bandAxis = () => frequencyAxis(DATA.wide, { range: DATA.wide ? BAND.map(Math.log10) : [...BAND] });
const titleOf = ({ name, unit }) => literal(unit ? `${name} (${unit})` : name);
const parameterAxis = (parameter) => axis(titleOf(parameter), { type: parameter.log ? "log" : "linear" });
const setting = ({ name, unit }, value) => `${name} = ${Number(value.toPrecision(5)).toString()} ${unit}`.trim();
const others = (own) => DATA.parameters.filter((each) => each !== own).map((each) => setting(each, each.middle));

/** One mode's line. It has a gap where the mode leaves the band, or jumps at a veering. */
function branch(parameter, { frequency, damping }, index) {
  const x = [], y = [], customdata = [];
  const rise = (i) => Math.abs(frequency[i] - frequency[i - 1]) || 0;
  parameter.steps.forEach((step, i) => {
    const beside = Math.max(rise(i - 1), rise(i + 1), 1e-3 * frequency[i]);
    if (rise(i) > 3 * beside) for (const list of [x, y, customdata]) list.push(null);
    x.push(step);
    y.push(Number.isNaN(frequency[i]) ? null : frequency[i] / UNIT.factor);
    customdata.push(damping[i]);
  });
  return {
    x, y, customdata, mode: "lines", name: `mode ${index + 1}`,
    line: { color: colorOf(index), width: 1.8 },
    hovertemplate: `%{y:.6~g} ${UNIT.name} at %{x:.5~g}<br>damping ratio %{customdata:.3~g}`,
  };
}

function drawBranches(parameter, plot) {
  const swept = {
    x: Array.from(parameter.samples), y: Array.from(parameter.samples, () => BAND[0]), name: "swept",
    mode: "markers", hovertemplate: "%{x:.5~g}",
    marker: { symbol: "line-ns-open", color: SOFT, size: 16 },
  };
  const traces = [...parameter.modes.map((mode, index) => branch(parameter, mode, index)), swept];
  return draw(plot, traces, {
    xaxis: parameterAxis(parameter), yaxis: bandAxis(), hovermode: "closest",
  });
}

const EDGES = inUnit(DATA.edges), CENTRES = EDGES.slice(1).map((edge, i) => (edge + EDGES[i]) / 2);
const levelsAt = (parameter, curve, step) =>
  Array.from(parameter.maps[curve].subarray(step * CENTRES.length, (step + 1) * CENTRES.length));

function mapOf(state) {
  const parameter = DATA.parameters[state.parameter], sorted = Float64Array.from(parameter.maps[state.curve]).sort();
  const z = Array.from(parameter.steps, (_, step) => levelsAt(parameter, state.curve, step)), top = sorted.at(-1);
  return { parameter, z, top, bottom: Math.max(sorted[Math.floor(0.005 * sorted.length)], top - SHOWN_DEPTH) };
}

function drawMap(state) {
  const { parameter, z, top, bottom } = state.map, y = Array.from(parameter.steps);
  const { text } = magnitudeAxis([{ ...DATA.curves[state.curve], isFraction: false }], "dB").title;
  const map = {
    type: "heatmap", x: CENTRES, y, z, zmin: bottom, zmax: top, colorscale: "Viridis",
    colorbar: { title: { text: text.replace("<br>", " "), side: "right" }, thickness: 10, outlinewidth: 0, xpad: 2 },
    hovertemplate: `%{z:.1f} dB at %{x:.5~g} ${UNIT.name} and %{y:.5~g}<extra></extra>`,
  };
  const chosen = {
    x: BAND, y: [y[state.step], y[state.step]], mode: "lines", hoverinfo: "skip",
    line: { color: "#fff", width: 1, dash: "dot" },
  };
  return draw(byId("map"), [map, chosen], {
    xaxis: bandAxis(), yaxis: parameterAxis(parameter), uirevision: state.parameter + 1,
  });
}

/** The chosen design's outputs. The maps hold levels, which go back to magnitudes here. */
function drawSlice(state) {
  const parameter = DATA.parameters[state.parameter], groups = byAxis(state.shown, DATA.curves);
  function trace(index) {
    const { name, unit, isLevel, decibels: [factor, reference] } = DATA.curves[index];
    const levels = levelsAt(parameter, index, state.step);
    return {
      x: CENTRES, y: isLevel ? levels : levels.map((value) => reference * 10 ** (value / factor)),
      mode: "lines", name: literal(name), line: { color: colorOf(index), width: 1.5, simplify: false },
      hovertemplate: `%{y:.3~g} ${isLevel ? "dB" : literal(unit)} at %{x:.4~g} ${UNIT.name}`,
    };
  }
  const panels = groups.map((group) => ({
    height: panelHeight(groups.length), traces: group.map(trace),
    axis: magnitudeAxis(group.map((index) => DATA.curves[index]), "Log"),
  }));
  byId("slice").hidden = !panels.length;
  return panels.length && drawPanels(byId("slice"), panels, bandAxis());
}

/** The chosen design's resonances, and where each is at the two ends of the parameter's range. */
function drawResonances({ parameter: index, step }) {
  const parameter = DATA.parameters[index], { steps, modes } = parameter, last = steps.length - 1;
  const hertz = (value) => (Number.isNaN(value) ? "not in the band" : formatted(value / UNIT.factor, 5));
  const change = (ratio) => (Number.isNaN(ratio) ? "–" : `${ratio >= 1 ? "+" : "−"}${Math.abs(100 * ratio - 100).toFixed(1)} %`);
  const names = ["Mode", `${DATA.variable} (${UNIT.name})`, "Damping ratio", "Q", "From the middle design",
    ...[0, last].map((end) => `At ${setting(parameter, steps[end])}`), ...DATA.meshErrors ? ["Mesh error"] : []];
  const rows = modes.flatMap(({ frequency, damping }, mode) => {
    if (Number.isNaN(frequency[step])) return [];
    const key = element("span", { class: "key", style: `--color: ${colorOf(mode)}` }, String(mode + 1));
    const cells = [key, hertz(frequency[step]), formatted(damping[step], 3), formatted(0.5 / damping[step], 4),
      change(frequency[step] / frequency[last / 2]), hertz(frequency[0]), hertz(frequency[last])];
    return [element("tr", {}, ...cells.map((cell) => element("td", {}, cell)), ...meshErrorCell(DATA.meshErrors, mode))];
  });
  const head = element("tr", {}, ...names.map((name) => element("th", { scope: "col" }, name)));
  byId("resonances").replaceChildren(element("thead", {}, head), element("tbody", {}, ...rows));
  byId("table-hint").textContent = !rows.length ? "This design has no resonance in the band."
    : DATA.meshErrors ? "The mesh's error is that of the middle design." : "";
  byId("step").value = step;
  byId("step-label").textContent = [setting(parameter, steps[step]), ...others(parameter)].join(", ");
}

function drawMisses() {
  const y = Array.from(DATA.misses), x = y.map((_, i) => i + 2);
  return draw(byId("misses"), [
    { x, y, mode: "markers", name: "error", marker: { color: COLORS[0] }, hovertemplate: "sweep %{x}: %{y:.1e}" },
    { x: [1, y.length + 2], y: [DATA.tol, DATA.tol], mode: "lines+text", name: "tolerance", text: ["tolerance", ""],
      textposition: "top right", textfont: { color: ALARM }, line: { color: ALARM, width: 1, dash: "dash" } },
  ], { xaxis: axis("Sweep"), yaxis: axis("Relative error", { type: "log", dtick: 1 }) });
}

async function startDesign() {
  const last = DATA.parameters[0].steps.length - 1, mapped = DATA.curves.length > 0, names = DATA.curves.map(({ name }) => name);
  const state = { parameter: 0, curve: 0, step: last / 2, shown: firstShown([...DATA.curves.keys()], DATA.curves) };
  function update(changes) {
    Object.assign(state, changes);
    drawResonances(state);
    if (!mapped) return undefined;
    if (!("step" in changes)) state.map = mapOf(state);
    return Promise.all([drawMap(state), drawSlice(state)]);
  }
  byId("map-card").hidden = byId("slice").hidden = !mapped;
  byId("map-controls").append(menu("Output", names, 0, (curve) => update({ curve })));
  byId("design-controls").prepend(menu("Parameter", DATA.parameters.map(({ name }) => name), 0, (parameter) => update({ parameter })));
  byId("curves").append(...chips(names, colorOf, state.shown, (shown) => update({ shown })));
  byId("step").max = last;
  byId("step").addEventListener("input", ({ target }) => update({ step: Number(target.value) }));
  await update({});
  if (mapped) byId("map").on("plotly_click", ({ points }) => update({ step: points[0].pointIndex[0] }));
}

async function start() {
  // All the panels are laid out before any is drawn, since they share the width.
  const plots = DATA.parameters.map((parameter, index) => {
    const plot = element("div", { class: "plot round", id: `branches-${index}` }), fixed = others(parameter);
    const caption = element("p", { class: "hint" }, fixed.length ? `At ${fixed.join(", ")}` : "");
    byId("branches").append(element("div", {}, caption, plot));
    return plot;
  });
  await Promise.all([
    ...plots.map((plot, index) => drawBranches(DATA.parameters[index], plot)),
    startDesign(),
    drawMisses(),
  ]);
  document.body.dataset.ready = "true";
}

start();
