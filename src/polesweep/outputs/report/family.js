// A family's page: the resonances over each parameter, and the response as a map.

const UNIT = prefixed(DATA.unit, DATA.band[1]);
const BAND = DATA.band.map((end) => end / UNIT.factor);
const FREQUENCY = `${DATA.variable} (${UNIT.name})`;
const SHOWN_DEPTH = 100; // dB that the colours span, at most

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
    line: { color: COLORS[index % COLORS.length], width: 1.8 },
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
    xaxis: parameterAxis(parameter), yaxis: axis(FREQUENCY, { range: [...BAND] }), hovermode: "closest",
  });
}

function mapOf(state) {
  const parameter = DATA.parameters[state.parameter], flat = parameter.maps[state.curve];
  const cells = flat.length / parameter.steps.length;
  const x = Array.from({ length: cells }, (_, i) => BAND[0] + (i + 0.5) * (BAND[1] - BAND[0]) / cells);
  const z = Array.from(parameter.steps, (_, row) => Array.from(flat.subarray(row * cells, (row + 1) * cells)));
  const sorted = Float64Array.from(flat).sort(), top = sorted.at(-1);
  return { parameter, x, z, top, bottom: Math.max(sorted[Math.floor(0.005 * sorted.length)], top - SHOWN_DEPTH) };
}

function drawMap(state) {
  const { parameter, x, z, top, bottom } = state.map, y = Array.from(parameter.steps);
  const map = {
    type: "heatmap", x, y, z, zmin: bottom, zmax: top, colorscale: "Viridis",
    colorbar: { title: { text: "dB" }, thickness: 10, outlinewidth: 0, xpad: 2 },
    hovertemplate: `%{z:.1f} dB at %{x:.5~g} ${UNIT.name} and %{y:.5~g}<extra></extra>`,
  };
  const chosen = {
    x: BAND, y: [y[state.step], y[state.step]], mode: "lines", hoverinfo: "skip",
    line: { color: "#fff", width: 1, dash: "dot" },
  };
  return draw(byId("map"), [map, chosen], {
    xaxis: axis(FREQUENCY), yaxis: parameterAxis(parameter), uirevision: state.parameter + 1,
  });
}

function drawSlice(state) {
  const { parameter, x, z } = state.map;
  byId("step").value = state.step;
  byId("step-label").textContent = [setting(parameter, parameter.steps[state.step]), ...others(parameter)].join(", ");
  const trace = {
    x, y: z[state.step], mode: "lines", name: literal(DATA.curves[state.curve]),
    line: { color: COLORS[0], width: 1.5, simplify: false }, hovertemplate: `%{y:.1f} dB at %{x:.5~g} ${UNIT.name}`,
  };
  return draw(byId("slice"), [trace], { xaxis: axis(FREQUENCY, { range: [...BAND] }), yaxis: axis("Level (dB)") });
}

function drawMisses() {
  const y = Array.from(DATA.misses), x = y.map((_, i) => i + 2);
  return draw(byId("misses"), [
    { x, y, mode: "markers", name: "error", marker: { color: COLORS[0] }, hovertemplate: "sweep %{x}: %{y:.1e}" },
    { x: [1, y.length + 2], y: [DATA.tol, DATA.tol], mode: "lines+text", name: "tolerance", text: ["tolerance", ""],
      textposition: "top right", textfont: { color: ALARM }, line: { color: ALARM, width: 1, dash: "dash" } },
  ], { xaxis: axis("Sweep"), yaxis: axis("Relative error", { type: "log", dtick: 1 }) });
}

async function startMap() {
  const last = DATA.parameters[0].steps.length - 1, state = { parameter: 0, curve: 0, step: last / 2 };
  function update(changes) {
    Object.assign(state, changes);
    if (!("step" in changes)) state.map = mapOf(state);
    return Promise.all([drawMap(state), drawSlice(state)]);
  }
  byId("map-controls").append(
    menu("Output", DATA.curves, 0, (curve) => update({ curve })),
    menu("Parameter", DATA.parameters.map(({ name }) => name), 0, (parameter) => update({ parameter })),
  );
  byId("step").max = last;
  byId("step").addEventListener("input", ({ target }) => update({ step: Number(target.value) }));
  await update({});
  byId("map").on("plotly_click", ({ points }) => update({ step: points[0].pointIndex[0] }));
}

async function start() {
  byId("map-card").hidden = !DATA.curves.length;
  // All the panels are laid out before any is drawn, since they share the width.
  const plots = DATA.parameters.map((parameter, index) => {
    const plot = element("div", { class: "plot tall", id: `branches-${index}` }), fixed = others(parameter);
    const caption = element("p", { class: "hint" }, fixed.length ? `At ${fixed.join(", ")}` : "");
    byId("branches").append(element("div", {}, caption, plot));
    return plot;
  });
  await Promise.all([
    ...plots.map((plot, index) => drawBranches(DATA.parameters[index], plot)),
    DATA.curves.length && startMap(),
    drawMisses(),
  ]);
  document.body.dataset.ready = "true";
}

start();
