// The resonances, as a table and in the complex plane.

const MODES = Array.from(DATA.resonances.re.keys());
const MEASURES = [
  { name: "Peak height", key: "heights",
    hint: "the peak that this mode alone would make, |residue| / Im p" },
  { name: "Share of response", key: "shares",
    hint: "this mode's term over the whole response, at the resonance; above 100 %, others cancel part of it" },
  { name: "Residue", key: "residues", hint: "|r|, where the mode adds r / (f − p) at the frequency f" },
];

const frequencyOf = (mode, digits) => formatted(DATA.resonances.re[mode] / UNIT.factor, digits);

function contribution(curve, output, key, mode) {
  const value = curve[key][mode];
  if (key === "shares") return Number.isFinite(value) ? `${(100 * value).toFixed(1)} %` : "–";
  if (key === "heights" && DATA.resonances.damping[mode] === 0) return curve.shares[mode] > 0.5 ? "∞" : "–";
  if (key === "heights" && output.isLevel) {
    return output.decibels[0] > 0 && value > 0 ? level(value, output).toFixed(1) : "–";
  }
  return formatted(value, 3);
}

/** An output's name, with the unit of its column. */
function heading({ name, unit, isLevel }, key) {
  const height = isLevel ? "dB" : unit, residue = unit && `${unit}·${DATA.unit}`;
  const measure = { heights: height, residues: residue }[key];
  return measure ? `${name} (${measure})` : name;
}

function drawTable(state, choose) {
  const table = byId("resonances"), { key, hint } = MEASURES[state.measure];
  if (!MODES.length) {
    byId("table-card").hidden = true;
    return;
  }
  const { outputs } = DATA.response, curves = DATA.response.curves[state.load];
  const { meshErrors } = DATA.resonances;
  const full = curves.map((curve) => (key === "shares" ? 1 : largestOf(curve[key]) || 1));
  const names = ["Mode", `${DATA.variable} (${UNIT.name})`, "Damping ratio", "Q",
    ...meshErrors ? ["Mesh error"] : [], ...outputs.map((output) => heading(output, key))];
  const rows = MODES.map((mode) => {
    const damping = DATA.resonances.damping[mode];
    const facts = [String(mode + 1), frequencyOf(mode, 7), formatted(damping, 3), formatted(0.5 / damping, 4)];
    const meters = curves.map((curve, i) => element("td", {
      class: "meter", style: `--color: ${colorOf(i)}; --fill: ${Math.min(curve[key][mode] / full[i], 1) || 0}`,
    }, contribution(curve, outputs[i], key, mode)));
    const cells = [...facts.map((text) => element("td", {}, text)), ...meshErrorCell(meshErrors, mode), ...meters];
    const row = element("tr", { tabindex: 0 }, ...cells);
    row.addEventListener("click", () => choose(mode));
    row.addEventListener("keydown", (event) => {
      const step = { ArrowUp: -1, ArrowDown: 1, Enter: 0, " ": 0 }[event.key];
      if (!rows[mode + step]) return;
      event.preventDefault();
      rows[mode + step].focus();
      choose(mode + step);
    });
    return row;
  });
  const head = element("tr", {}, ...names.map((name) => element("th", { scope: "col", title: name }, name)));
  table.replaceChildren(element("thead", {}, head), element("tbody", {}, ...rows));
  byId("table-hint").textContent = `Under each output: ${hint}. `;
  byId("table-hint").append(
    element("span", { class: "screen" }, `Choose a row to mark it${DATA.shapes ? " and see its shape" : ""}.`));
}

/** Mark the chosen row, and bring it into the table's window without moving the page. */
function markRow(mode) {
  const table = byId("resonances"), rows = table.tBodies[0]?.rows ?? [], frame = table.parentElement;
  for (const row of rows) row.setAttribute("aria-current", row === rows[mode]);
  if (!rows[mode]) return;
  const { offsetTop: top, offsetHeight: height } = rows[mode];
  frame.scrollTop = Math.min(Math.max(frame.scrollTop, top + height - frame.clientHeight), top - height);
}

function drawPoles(state) {
  const { re, im, damping, others } = DATA.resonances;
  const hover = `%{x:.7~g} + %{y:.4~g} i ${UNIT.name}`;
  const x = inUnit(re), y = inUnit(im).map((value, mode) => (damping[mode] === 0 ? 0 : value));
  const [x0, x1] = inUnit([DATA.response.points[0], DATA.response.points.at(-1)]);
  const chosen = (yes, no) => MODES.map((mode) => (mode === state.mode ? yes : no));
  return draw(byId("poles"), [
    { name: "other poles of the surrogate", x: inUnit(others.re), y: inUnit(others.im), mode: "markers",
      visible: state.allPoles, marker: { symbol: "circle-open", size: 7, color: SOFT },
      hovertemplate: `${hover}<extra>no resonance</extra>` },
    { name: "resonances", x, y, mode: "markers", customdata: MODES.map((mode) => mode + 1),
      marker: {
        size: chosen(13, 8), color: chosen("#f0b428", COLORS[0]), opacity: 1,
        line: { color: INK, width: chosen(1, 0) },
      },
      hovertemplate: `${hover}<extra>mode %{customdata}</extra>` },
    { name: "band", x: [x0, x1], y: [0, 0], mode: "lines", hoverinfo: "skip", zorder: -1,
      line: { color: "#9aa5b3", width: 3 } },
  ], {
    uirevision: String(state.allPoles), hovermode: "closest", showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    xaxis: axis(`Re p (${UNIT.name})`, { exponentformat: "none" }),
    yaxis: axis(`Im p (${UNIT.name})`),
  });
}

function resonanceControls(state, update) {
  const names = MEASURES.map(({ name }) => name);
  if (MODES.length) {
    byId("table-controls").append(menu("Contribution", names, state.measure, (measure) => update({ measure })));
  }
  if (MODES.length && DATA.resonances.others.re.length) {
    byId("poles-controls").append(
      switcher("Poles", ["Resonances", "All"], "Resonances", (name) => update({ allPoles: name === "All" })));
  }
}
