// Magnitude, phase and error, over one frequency axis.

const UNIT = prefixed(DATA.unit, DATA.response.points.at(-1));
const inUnit = (values) => Array.from(values, (value) => value / UNIT.factor);
const colorOf = (output) => (DATA.response.outputs[output].real ? INK : COLORS[output % COLORS.length]);

function level(size, output) {
  const [factor, reference] = output.decibels ?? [20, 1];
  return factor * Math.log10(size / reference);
}

/** A curve's points in order: those of the common grid, and the tips of its own peaks. */
function pointsOf(curve, real) {
  const read = (places, values) => Array.from(places, (place, i) => {
    const [re, im] = real ? [values[i], 0] : [values[2 * i], values[2 * i + 1]];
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

function curveTraces(state, index) {
  const output = DATA.response.outputs[index];
  const points = pointsOf(DATA.response.curves[state.load][index], output.real);
  const inDecibels = state.scale === "dB";
  const heights = points.map(({ size }) => (inDecibels ? level(size, output) : size));
  const common = { mode: "lines", name: literal(output.name) };
  const hover = (value) => `%{x:.7~g} ${UNIT.name}<br>${value}<extra>%{fullData.name}</extra>`;
  const magnitude = {
    ...common, x: points.map(({ x }) => x), y: heights.map((y) => (Number.isFinite(y) ? y : null)),
    line: { color: colorOf(index), width: 1.5, simplify: false },
    hovertemplate: hover(inDecibels ? "%{y:.2f} dB" : "%{y:.5~g}"),
  };
  if (output.real) return [magnitude];
  return [magnitude, {
    ...common, ...phaseLine(points), yaxis: "y2", showlegend: false,
    line: { color: colorOf(index), width: 1.1 }, hovertemplate: hover("%{y:.1f}°"),
  }];
}

function errorTraces() {
  const { kind, points, estimates, samples, tol } = DATA.errors;
  const common = { yaxis: "y3", showlegend: false };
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
  const phased = state.outputs.some((index) => !DATA.response.outputs[index].real);
  const key = `<span style="color:${ALARM}">- - tolerance</span>`
    + (DATA.errors.samples.length ? "&nbsp;&nbsp; ▲ full solves" : "");
  const logarithmic = state.spacing === "Log";
  return draw(byId("response"), [...state.outputs.flatMap((i) => curveTraces(state, i)), ...errorTraces()], {
    uirevision: "kept", hovermode: "closest", shapes: marks(state),
    xaxis: axis(`${DATA.variable} (${UNIT.name})`, {
      type: logarithmic ? "log" : "linear", anchor: "y3", uirevision: state.spacing, exponentformat: "none",
    }),
    yaxis: axis(state.scale === "dB" ? "Level (dB)" : "Magnitude", {
      type: state.scale === "Log" ? "log" : "linear", domain: [phased ? 0.45 : 0.24, 1],
      nticks: state.scale === "Log" ? 6 : 0,
      uirevision: `${state.scale} ${state.load} ${state.outputs}`,
    }),
    yaxis2: axis("Phase (°)", {
      domain: [0.23, 0.41], range: [-195, 195], tickvals: [-180, 0, 180], fixedrange: true, visible: phased,
    }),
    yaxis3: axis("Error", { type: "log", domain: [0, 0.16], nticks: 4, fixedrange: true }),
    annotations: [{
      text: key, xref: "paper", yref: "paper", x: 1, y: 0.16, xanchor: "right", yanchor: "bottom",
      showarrow: false, font: { size: 11 },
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
    menu(`${DATA.variable} axis`, ["Linear", "Log"], 0, (i) => update({ spacing: i ? "Log" : "Linear" })),
  );
  byId("outputs").append(...outputs.map(({ name }, index) => {
    const chip = element("button", {
      "aria-pressed": state.outputs.includes(index), style: `--color: ${colorOf(index)}`, title: name,
    }, name);
    chip.addEventListener("click", () => {
      const on = !state.outputs.includes(index);
      chip.setAttribute("aria-pressed", on);
      update({ outputs: [...outputs.keys()].filter((i) => (i === index ? on : state.outputs.includes(i))) });
    });
    return chip;
  }));
}
