// Magnitude, phase and error, over one frequency axis.

const isNorm = (index) => index === DATA.response.outputs.length - 1;
const colorOf = (index) => (isNorm(index) ? INK : COLORS[index % COLORS.length]);
const PHASE_HEIGHT = 80, ERROR_HEIGHT = 75;  // pixels

/** A curve's points in order: those of the common grid, and the tips of its own peaks. */
function pointsOf(curve) {
  const read = (places, values) => Array.from(places, (place, i) => {
    const [re, im] = values.subarray(2 * i, 2 * i + 2);
    return { x: place / UNIT.factor, size: Math.hypot(re, im), phase: Math.atan2(im, re) * 180 / Math.PI };
  });
  curve.points ??= [...read(DATA.response.points, curve.values), ...read(curve.tips, curve.tipValues)]
    .sort((a, b) => a.x - b.x);
  return curve.points;
}

/** With a gap where the phase wraps round. Rounding errors do not flip it between ±180°. */
function phaseLine(points) {
  const x = [], y = [];
  for (const point of points) {
    const phase = point.phase < -179.99 ? point.phase + 360 : point.phase;
    if (Math.abs(phase - y.at(-1)) > 200) { x.push(point.x); y.push(null); }
    x.push(point.x);
    y.push(point.size > 0 ? phase : null);
  }
  return { x, y };
}

const hoverOver = (value) => `%{x:.7~g} ${UNIT.name}<br>${value}<extra>%{fullData.name}</extra>`;

function magnitudeTrace(state, index) {
  const output = DATA.response.outputs[index], points = pointsOf(DATA.response.curves[state.load][index]);
  const inDecibels = scaleOf(output, state.scale) === "dB";
  const heights = points.map(({ size }) => (inDecibels ? level(size, output) : size));
  return {
    mode: "lines", name: literal(output.name),
    x: points.map(({ x }) => x), y: heights.map((y) => (Number.isFinite(y) ? y : null)),
    line: { color: colorOf(index), width: 1.5, simplify: false },
    hovertemplate: hoverOver(inDecibels ? "%{y:.2f} dB" : `%{y:.5~g} ${literal(output.unit)}`),
  };
}

function phaseTrace(state, index) {
  return {
    mode: "lines", name: literal(DATA.response.outputs[index].name), showlegend: false,
    ...phaseLine(pointsOf(DATA.response.curves[state.load][index])),
    line: { color: colorOf(index), width: 1.1 }, hovertemplate: hoverOver("%{y:.1f}°"),
  };
}

function errorTraces() {
  const { kind, points, estimates, samples, tol } = DATA.errors;
  const common = { showlegend: false };
  const lowest = estimates.reduce((a, b) => Math.min(a, b), tol ?? 1);
  const ends = inUnit([DATA.response.points[0], DATA.response.points.at(-1)]);
  return [
    { ...common, name: "estimate", x: inUnit(points), y: Array.from(estimates), mode: "lines",
      line: { color: SOFT, width: 1 },
      hovertemplate: `%{x:.7~g} ${UNIT.name}<br>%{y:.1e}<extra>${kind}</extra>` },
    { ...common, name: "tolerance", x: ends, y: [tol, tol], mode: "lines", hoverinfo: "skip",
      line: { color: ALARM, width: 1, dash: "dash" } },
    { ...common, name: "samples", x: inUnit(samples), y: Array.from(samples, () => lowest),
      mode: "markers", cliponaxis: false, marker: { symbol: "triangle-up", size: 9, color: INK },
      hovertemplate: `%{x:.7~g} ${UNIT.name}<extra>full solve</extra>` },
  ];
}

/** Over whole decades, of which three or four get a label. */
function errorAxis() {
  const { estimates, tol } = DATA.errors, powers = [...estimates, tol ?? 1].map(Math.log10);
  const low = Math.floor(Math.min(...powers)), high = Math.max(...powers) + 0.3;
  return axis("Error", { type: "log", range: [low, high], dtick: Math.ceil((high - low) / 4), fixedrange: true });
}

/** The parts of the band that miss the tolerance, and the chosen resonance. */
function marks(state) {
  const upright = { xref: "x", yref: "paper", y0: 0, y1: 1, layer: "below" };
  const shapes = DATA.errors.missed.map(inUnit).map(([x0, x1]) => (
    { ...upright, type: "rect", x0, x1, fillcolor: "rgba(179,38,30,0.09)", line: { width: 0 } }));
  if (state.mode === null) return shapes;
  const x = DATA.resonances.re[state.mode] / UNIT.factor;
  return [...shapes, { ...upright, type: "line", x0: x, x1: x, line: { color: "rgba(240,180,40,0.5)", width: 5 } }];
}

function drawResponse(state) {
  const { outputs } = DATA.response, groups = byAxis(state.outputs, outputs);
  const panels = groups.map((group) => ({
    height: panelHeight(groups.length), traces: group.map((index) => magnitudeTrace(state, index)),
    axis: magnitudeAxis(group.map((index) => outputs[index]), state.scale, {
      uirevision: `${state.scale} ${state.load} ${state.outputs}`,
    }),
  }));
  const phased = state.outputs.filter((index) => !outputs[index].real);
  if (phased.length) {
    panels.push({
      height: PHASE_HEIGHT, traces: phased.map((index) => phaseTrace(state, index)),
      axis: axis("Phase (°)", { range: [-195, 195], tickvals: [-180, 0, 180], fixedrange: true }),
    });
  }
  panels.push({ height: ERROR_HEIGHT, traces: errorTraces(), axis: errorAxis() });
  const key = `<span style="color:${ALARM}">- - tolerance</span>`
    + (DATA.errors.samples.length ? "&nbsp;&nbsp; ▲ full solves" : "");
  const ends = inUnit([DATA.response.points.find((x) => x > 0 || !state.logarithmic), DATA.band[1]]);
  const xaxis = frequencyAxis(state.logarithmic, {
    uirevision: String(state.logarithmic), range: state.logarithmic ? ends.map(Math.log10) : ends,
  });
  return drawPanels(byId("response"), panels, xaxis, {
    uirevision: "kept", shapes: marks(state),
    annotations: [{
      text: key, xref: "paper", yref: `y${panels.length > 1 ? panels.length : ""} domain`, x: 1, y: 1,
      xanchor: "right", yanchor: "bottom", showarrow: false, font: { size: 11 },
    }],
  });
}

/** The resonance nearest to a frequency on the plot's axis. */
function nearestMode(x) {
  const gaps = inUnit(DATA.resonances.re).map((place) => Math.abs(place - x));
  return gaps.indexOf(Math.min(...gaps));
}

function responseControls(state, update) {
  const { loads, outputs } = DATA.response;
  byId("response-controls").append(
    loads.length > 1 ? menu("Load case", loads, 0, (load) => update({ load })) : "",
    switcher("Magnitude axis", ["Linear", "Log", "dB"], state.scale, (scale) => update({ scale })),
    menu(`${DATA.variable} axis`, ["Linear", "Log"], Number(state.logarithmic), (i) => update({ logarithmic: i > 0 })),
  );
  byId("outputs").append(
    ...chips(outputs.map(({ name }) => name), colorOf, state.outputs, (shown) => update({ outputs: shown })));
}
