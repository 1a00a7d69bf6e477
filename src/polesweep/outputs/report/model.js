// The model: its mesh, with supports, loads and probes in colour.

const ARROW = 0.2;  // the length of an arrow, over the model's radius
const FARTHEST = 1.15;  // radii from the centre, beyond which a point is moved in
const CREASE = Math.cos(Math.PI / 5);  // an edge between faces that meet more sharply is drawn dark
const BODY = ["material", "pml"];  // the sections whose entries make up the body

const moved = (point, direction, length) => point.map((value, i) => value + length * direction[i]);
const distance = (a, b) => Math.hypot(...moved(a, b, -1));
/** Whether an anchor has room for its arrow or its dot, beside the earlier ones. */
const isClear = (anchors, i) => anchors.slice(0, i).every((other) => distance(anchors[i], other) > 0.4 * ARROW);
const coordinates = (points) => asPoint(AXES.map((_, i) => points.map((point) => point?.[i] ?? null)));
const rowsOf = (values, width) =>
  Array.from({ length: values.length / width }, (_, i) => Array.from(values.subarray(width * i, width * (i + 1))));

function lineTrace(segments, color, width) {
  const points = segments.flatMap(([from, to]) => [from, to, null]);
  return { type: "scatter3d", mode: "lines", ...coordinates(points), line: { color, width }, hoverinfo: "skip" };
}

function faceTrace(points, triangles, color, more = {}) {
  const [i, j, k] = [0, 1, 2].map((corner) => triangles.map((triangle) => triangle[corner]));
  return {
    type: "mesh3d", ...coordinates(points), i, j, k, color, flatshading: true, hoverinfo: "skip",
    lighting: { ambient: 1, diffuse: 0, specular: 0, fresnel: 0 }, ...more,
  };
}

/** The edges of the triangles that belong to one alone, or where two meet at a sharp angle. */
function creases(points, triangles) {
  const normals = new Map();
  for (const [a, b, c] of triangles) {
    const normal = normalized(cross(moved(points[b], points[a], -1), moved(points[c], points[a], -1)));
    for (const key of [`${a} ${b}`, `${a} ${c}`, `${b} ${c}`]) normals.set(key, [...normals.get(key) ?? [], normal]);
  }
  return [...normals].filter(([, [one, other]]) => !other || Math.abs(dot(one, other)) < CREASE)
    .map(([key]) => key.split(" ").map((vertex) => points[vertex]));
}

/** An item's arrows, as tails and tips. Each lies outside the body, and ends or begins on it. */
function arrowsOf({ section, anchors, normals, arrows, isPoint }) {
  if (!arrows) return [];
  if (!anchors.length) {  // a wave from afar, or a direction in the far field
    const start = section === "output" ? 0.8 : -0.8 - 1.5 * ARROW, tail = moved([0, 0, 0], arrows[0], start);
    return [[tail, moved(tail, arrows[0], 1.5 * ARROW)]];
  }
  const length = isPoint ? 1.5 * ARROW : ARROW;
  return anchors.map((anchor, i) => {
    const inward = Math.hypot(...normals[i]) ? normals[i] : anchor.map((value) => -value);
    const pushes = dot(arrows[i], inward) > 0;
    return pushes ? [moved(anchor, arrows[i], -length), anchor] : [anchor, moved(anchor, arrows[i], length)];
  }).filter((_, i) => isClear(anchors, i));
}

/** Shafts, and heads that are pyramids. */
function arrowTraces(arrows, color) {
  const points = [], triangles = [];
  for (const [tail, tip] of arrows) {
    const along = normalized(moved(tip, tail, -1)), base = moved(tip, along, -0.3 * ARROW);
    const u = normalized(cross(along, Math.abs(along[2]) < 0.9 ? [0, 0, 1] : [1, 0, 0])), v = cross(along, u);
    const first = points.length;
    points.push(tip, ...[[u, 1], [v, 1], [u, -1], [v, -1]].map(([side, sign]) => moved(base, side, 0.11 * ARROW * sign)));
    for (let i = 0; i < 4; i++) triangles.push([first, first + 1 + i, first + 1 + (i + 1) % 4]);
  }
  return arrows.length ? [lineTrace(arrows, color, 4), faceTrace(points, triangles, color)] : [];
}

function itemTraces(item, points, scene) {
  const { color, anchors, corners } = item, cells = corners ? rowsOf(item.cells, corners) : [];
  const isBody = BODY.includes(item.section), traces = arrowTraces(arrowsOf(item), color);
  if (cells.length && corners === 3) {
    // One sees through a solid, so that what is inside it or behind it shows.
    traces.push(faceTrace(points, cells, color, { opacity: isBody ? (scene.flat ? 0.75 : 0.3) : 0.55 }));
    // A face that is seen edge-on still shows its outline.
    if (!isBody) traces.push(lineTrace(creases(points, cells).map((ends) => ends.map((end) => lifted(end, scene))), color, 6));
  } else if (cells.length) {
    traces.push(lineTrace(cells.map((ends) => ends.map((vertex) => lifted(points[vertex], scene))), color, 9));
  }
  const dots = item.isPoint || item.dotted && !isBody ? anchors.filter((_, i) => isClear(anchors, i)) : [];
  if (dots.length) {
    const isProbe = item.section === "output";
    const marker = { color, size: (isProbe ? 4 : 5.5) * (item.isPoint ? 1 : 0.6), symbol: isProbe ? "diamond" : "circle" };
    const places = dots.map((point) => lifted(point, scene, isProbe ? 3 : 2));
    traces.push({ type: "scatter3d", mode: "markers", ...coordinates(places), marker, hoverinfo: "skip" });
  }
  return traces.map((trace) => ({ ...trace, name: literal(item.mark) }));
}

/** In a plane, what is drawn on the body lies just in front of it. */
const lifted = (point, scene, layer = 1) => (scene.flat ? [point[0], point[1], 0.002 * layer] : point);

/** A label for each place, away from the centre as the camera first sees it, and clear of the others. */
function labels(items, scene, plot) {
  const groups = [], view = scene.directions(scene.home);
  const taken = [{ x: 38 - plot.clientWidth / 2, y: plot.clientHeight / 2 - 38, width: 76, height: 76 }];  // the axes
  for (const item of items) {
    const at = item.anchors[0] ?? arrowsOf(item)[0]?.[item.section === "output" ? 1 : 0];
    if (!at) continue;
    const near = groups.find((group) => distance(group.at, at) < 0.02);
    if (near) near.items.push(item); else groups.push({ at, items: [item] });
  }
  const pixels = scene.scale * plot.clientHeight / 2;
  return groups.map(({ at, items: own }) => {
    const [x, y] = ["x", "y"].map((key) => pixels * dot(at, view.map((each) => each[key])));
    const lines = own.map(({ mark, isFar }) => mark.slice(0, 24) + (isFar ? " (distant)" : ""));
    const width = 8 * Math.max(...lines.map((line) => line.length)) + 8, height = 16 * lines.length + 6;
    const isFree = ([ax, ay]) => Math.abs(x + ax) + width / 2 < plot.clientWidth / 2
      && Math.abs(y + ay) + height / 2 < plot.clientHeight / 2
      && taken.every((box) => Math.abs(box.x - x - ax) > (box.width + width) / 2 || Math.abs(box.y - y - ay) > (box.height + height) / 2);
    const offsets = [1, 1.8].flatMap((reach) => [0.6, -0.6, 0, 1.4, -1.4, 2.2, -2.2, Math.PI].map((turn) => {
      const angle = Math.atan2(y, x) + turn;
      return [reach * (26 + width / 2) * Math.cos(angle), reach * (34 + height / 2) * Math.sin(angle)];
    }));
    const [ax, ay] = offsets.find(isFree) ?? offsets[0];
    taken.push({ x: x + ax, y: y + ay, width, height });
    return {
      ...asPoint(at), ax, ay, arrowhead: 0, arrowwidth: 1, arrowcolor: INK, bgcolor: "rgba(255,255,255,0.9)",
      bordercolor: "#c6ced9", font: { size: 12 },
      text: lines.map((line, i) => `<span style="color:${own[i].color};font-weight:600">${literal(line)}</span>`).join("<br>"),
    };
  });
}

function drawModel(model) {
  const plot = byId("model"), scene = new Scene({ points: model.points, corners: 3 });
  byId("model-figure").hidden = false;
  if (!hasWebGL()) return byId("model-figure").replaceChildren("The picture needs WebGL, which is off in this browser.");
  const points = rowsOf(model.points, 3).map((point) => point.map((value) => value / scene.radius));
  const items = model.items.map((item) => {
    const reach = Math.max(...item.anchors.map((anchor) => Math.hypot(...anchor) / scene.radius), FARTHEST) / FARTHEST;
    const anchors = item.anchors.map((anchor) => anchor.map((value) => value / scene.radius / reach));
    return { ...item, anchors, isFar: reach > 1 };
  });
  scene.frame(plot, items.flatMap((item) => [...item.anchors, ...arrowsOf(item).flat()]), true);
  const triangles = items.flatMap(({ cells, corners }) => (corners === 3 ? rowsOf(cells, 3) : []));
  const edges = model.edges ? rowsOf(model.edges, 2).map((ends) => ends.map((vertex) => points[vertex])) : [];
  const onTop = (segments) => segments.map((ends) => ends.map((point) => lifted(point, scene, 0.5)));
  const traces = [
    lineTrace(onTop(edges), "#98a2b0", 1), lineTrace(onTop(creases(points, triangles)), SOFT, 2),
    ...items.flatMap((item) => itemTraces(item, points, scene)),
  ];
  const named = items.filter(({ mark }) => mark), isDrawn = (item) => item.anchors.length || item.arrows;
  byId("model-legend").append(...named.filter(isDrawn).map(({ mark, kind, color }) => element(
    "span", {}, element("span", { class: "key", style: `--color: ${color}` }, mark), ` ${kind}`)));
  byId("model-hint").append(
    named.some(({ dotted, section }) => dotted && !BODY.includes(section)) ? "An entry that shares its face with an earlier one is dotted. " : "",
    model.edges ? "" : "The mesh is too fine to draw its cells. ",
    element("span", { class: "screen" }, `Drag to ${scene.flat ? "move" : "turn"}, scroll to zoom.`));
  const marked = named.filter(({ section }) => !BODY.includes(section));
  return scene.draw(plot, traces, { annotations: labels(marked, scene, plot) });
}
