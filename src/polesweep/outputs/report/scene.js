// A surface with values on it: its Plotly trace, and a camera that frames it.

const SIGNED = ["#2a4fa8", "#7ba3ea", "#e2e2e2", "#f0916f", "#b3202c"];
const UNSIGNED = ["#31419b", "#2a8fc4", "#45c0a0", "#c5dc50", "#fbb52f", "#dd3a26"];
const AXES = ["x", "y", "z"];
const MARGIN = 0.13;  // around the model, over its radius: room for it to move

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [0, 1, 2].map((i) => a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3]);
const normalized = (a) => a.map((value) => value / Math.hypot(...a));
const asPoint = ([x, y, z]) => ({ x, y, z });
const column = (values, width, index) =>
  Array.from({ length: values.length / width }, (_, i) => values[width * i + index]);

const hasWebGL = () => Boolean(document.createElement("canvas").getContext("webgl"));

class Scene {
  constructor({ points, cells, corners, center, cut }) {
    const places = AXES.map((_, i) => column(points, 3, i)), halves = places.map(largestOf);
    const radius = Math.hypot(...halves);
    Object.assign(this, { cells, corners, cut, radius, count: places[0].length });
    this.places = places.map((values) => values.map((value) => value / radius));
    this.halves = halves.map((half) => half / radius);
    const spanned = [0, 1, 2].filter((i) => this.halves[i] > 1e-6);
    this.flat = !spanned.includes(2);
    // Values on a straight line are best drawn as a graph.
    this.graph = corners === 2 && spanned.length === 1 && {
      name: AXES[spanned[0]], places: places[spanned[0]].map((value) => value + center[spanned[0]]),
    };
  }

  /** Values at the vertices, as Plotly needs them: segments are drawn as one line with gaps. */
  along(values, gap = null) {
    if (this.corners === 3) return values;
    return Array.from(this.cells).flatMap((vertex, i) => (i % 2 ? [values[vertex], gap] : [values[vertex]]));
  }

  /**
   * Choose the first view, which holds the surface and `more` points. In a `parallel` projection no
   * face of a box is seen edge-on. Plotly's shows a fixed window, so the model is scaled to fit it.
   */
  frame(plot, more = [], parallel = false) {
    const [x, y, z] = this.halves, upright = y > x && z < 0.3 * y, shape = plot.clientWidth / plot.clientHeight;
    const up = this.flat || upright ? [0, 1, 0] : [0, 0, 1];
    const oblique = upright ? [0.55, 0.3, 1] : this.cut ? [1, 1.2, 0.9] : [-0.7, -1.2, 0.75];
    const toward = normalized(this.flat ? [0, 0, 1] : oblique);
    const right = normalized(cross(up, toward)), above = cross(toward, right);
    let distance = 0, widest = 0;
    for (const place of [...this.places[0].map((_, i) => this.places.map((values) => values[i])), ...more]) {
      const reach = Math.max((Math.abs(dot(place, right)) + MARGIN) / shape, Math.abs(dot(place, above)) + MARGIN);
      distance = Math.max(distance, dot(place, toward) + reach / Math.tan(Math.PI / 8));
      widest = Math.max(widest, reach);
    }
    this.scale = parallel ? 1 / widest : 1;
    this.home = {
      eye: asPoint(toward.map((value) => value * distance * this.scale)), up: asPoint(up), center: asPoint([0, 0, 0]),
      projection: { type: parallel ? "orthographic" : "perspective" },
    };
  }

  get aspectRatio() {
    return asPoint(AXES.map(() => 3 * this.scale));
  }

  layout(plot) {
    if (this.graph) {
      const yaxis = axis("", { range: [-1.05, 1.05], zeroline: true });
      return { uirevision: "kept", xaxis: axis(this.graph.name), yaxis };
    }
    const hidden = () => ({ visible: false, range: [-1.5, 1.5], showspikes: false });
    if (!this.home) this.frame(plot);
    return {
      margin: { l: 0, r: 0, t: 0, b: 0 }, uirevision: "kept",
      scene: {
        xaxis: hidden(), yaxis: hidden(), zaxis: hidden(), aspectmode: "manual", aspectratio: this.aspectRatio,
        camera: plot.layout?.scene?.camera ?? structuredClone(this.home), hovermode: false,
        dragmode: plot.layout?.scene?.dragmode ?? (this.flat ? "pan" : "orbit"),
      },
    };
  }

  /** The surface at these `places`, coloured by `values` from -1 or 0 to 1. */
  trace(places, values, signed) {
    if (this.graph) {
      const x = this.along(this.graph.places);
      return { x, y: this.along(values), mode: "lines", line: { color: COLORS[0] }, hoverinfo: "x+y" };
    }
    const colors = signed ? SIGNED : UNSIGNED;
    const colorscale = colors.map((color, i) => [i / (colors.length - 1), color]);
    const paint = { colorscale, cmin: signed ? -1 : 0, cmax: 1 };
    const common = { ...asPoint(places.map((values) => this.along(values))), hoverinfo: "skip" };
    if (this.corners === 2) {
      const line = { ...paint, color: this.along(values, 0), width: 7 };
      return { ...common, type: "scatter3d", mode: "lines", line };
    }
    this.triangles ??= { i: column(this.cells, 3, 0), j: column(this.cells, 3, 1), k: column(this.cells, 3, 2) };
    const light = this.flat ? { ambient: 1, diffuse: 0 } : { ambient: 0.62, diffuse: 0.5 };
    return {
      ...common, ...paint, ...this.triangles, type: "mesh3d", intensity: values, showscale: false, flatshading: true,
      lighting: { ...light, specular: 0, fresnel: 0, facenormalsepsilon: 0 },
      lightposition: { x: 3e4, y: 6e4, z: 1e5 },
    };
  }

  /** Where the x, y and z axes point on the screen, as seen by this camera. */
  directions({ eye, center, up }) {
    const toward = normalized(AXES.map((name) => eye[name] - center[name]));
    const right = normalized(cross(AXES.map((name) => up[name]), toward)), above = cross(toward, right);
    return AXES.map((name, i) => ({ name, x: right[i], y: -above[i] }));
  }

  /** Draw or redraw, with `more` in the scene's layout. The axes in the corner turn with the model. */
  async draw(plot, traces, more = {}) {
    const home = {
      name: "Reset the view", icon: Plotly.Icons.home,
      click: () => Plotly.relayout(plot, { "scene.camera": structuredClone(this.home), "scene.aspectratio": this.aspectRatio }),
    };
    const layout = this.layout(plot), first = !plot.data;
    if (this.graph) return draw(plot, traces, layout);
    await draw(plot, traces, { ...layout, scene: { ...layout.scene, ...more } }, ["orbitRotation", "pan3d", home]);
    if (!first) return undefined;
    const triad = (camera) => {
      byId(`${plot.id}-triad`).innerHTML = this.directions(camera).filter(({ x, y }) => Math.hypot(x, y) > 0.1)
        .map(({ name, x, y }) => `<path d="M0 0L${22 * x} ${22 * y}"/><text x="${30 * x}" y="${30 * y}">${name}</text>`)
        .join("");
    };
    for (const name of ["plotly_relayouting", "plotly_relayout"]) {
      plot.on(name, (changes) => changes["scene.camera"] && triad(changes["scene.camera"]));
    }
    return triad(this.home);
  }
}
