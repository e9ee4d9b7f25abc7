// One layer from above: its paths, its mask, or its simulated solid over the model's.

const [BUILT, WANTED] = [[205, 125, 30], [20, 90, 190]];

class Plate extends Pane {
  constructor(surface, marks, bounds) {
    const modes = [
      ...(job.paths ? ["Feature", "Speed"] : []),
      ...(job.maskGrid ? [job.heights ? "Mask" : "Frame"] : []),
      ...(job.solidGrid ? ["Simulated"] : []),
      ...(compared ? ["Deviation"] : []),
    ];
    super("plate", modes);
    Object.assign(this, { surface, marks, bounds, place: null, loaded: {} });
    this.canvas.onpointerleave = () => (this.root.querySelector(".readout").textContent = "");
    this.fit();
  }

  fit() {
    const [[x0, x1], [y0, y1]] = this.bounds;
    const [width, height] = this.size;
    this.centre = [(x0 + x1) / 2, (y0 + y1) / 2];
    this.scale = this.fitted = 0.86 * Math.min(width / (x1 - x0 || 1), Math.max(height - 90, 1) / (y1 - y0 || 1));
    this.update();
  }

  toPlate(x, y) {
    const [width, height] = this.size;
    return [this.centre[0] + (x - width / 2) / this.scale, this.centre[1] - (y - height / 2) / this.scale];
  }

  drag(dx, dy) {
    this.centre = [this.centre[0] - dx / this.scale, this.centre[1] + dy / this.scale];
  }

  zoomBy(factor, x = this.size[0] / 2, y = this.size[1] / 2) {
    const before = this.toPlate(x, y);
    this.scale = clamp(this.scale * factor, this.fitted / 30, this.fitted * 3000);
    this.centre = this.toPlate(x, y).map((mm, axis) => this.centre[axis] + before[axis] - mm);
    this.update();
  }

  hover(x, y) {
    this.root.querySelector(".readout").textContent = `${this.toPlate(x, y).map((mm) => mm.toFixed(3)).join(", ")} mm`;
  }

  /** Rings a place, and brings it into view. */
  point(place) {
    this.place = place;
    const beyond = (axis) => Math.abs(place[axis] - this.centre[axis]) * this.scale > 0.45 * this.size[axis];
    if (place && (beyond(0) || beyond(1))) this.centre = place.slice(0, 2);
  }

  async draw() {
    const { layer, mode } = this;
    const kind = { Feature: "paths", Speed: "paths", Mask: "mask", Frame: "mask", Simulated: "solids" }[mode];
    if (kind && (this.loaded.layer !== layer || this.loaded.kind !== kind)) {
      this.loaded = { layer, kind, picture: await loadPicture(layer, kind) };
    }
    const { picture } = this.loaded;
    this.begin(devicePixelRatio);
    const [context, { width, height }, pixels] = [this.context, this.canvas, this.scale * devicePixelRatio];
    context.fillStyle = kind === "paths" || !kind ? "#0e1116" : "#000";
    context.fillRect(0, 0, width, height);
    let legend = [];
    if (kind === "mask") this.drawRows(picture, picture.images[0], "#fff");
    if (kind === "solids") {
      [BUILT, WANTED].forEach((colour, i) => this.drawRows(picture, picture.images[i], css(colour)));
      legend = [swatch("part", css(BUILT.map((value, i) => value + WANTED[i]))), swatch("only built", css(BUILT)), swatch("only in the model", css(WANTED))];
    }

    context.setTransform(pixels, 0, 0, -pixels, width / 2 - this.centre[0] * pixels, height / 2 + this.centre[1] * pixels);
    const gridMm = this.drawGrid();
    if (kind === "paths") legend = this.drawPaths(picture.paths, mode === "Speed");
    if (!kind) legend = this.drawDeviation(layer);
    if (kind === "solids") legend.push(...this.drawMarks(layer));
    if (this.place) {
      Object.assign(context, { strokeStyle: "#ff6b6b", lineWidth: 2 / this.scale });
      context.beginPath();
      context.arc(this.place[0], this.place[1], 16 / this.scale, 0, 2 * Math.PI);
      context.stroke();
    }
    const coarse = kind === "paths" ? picture.stride > 4 : kind && picture.stride > 1;
    const notes = [coarse && "thinned to fit the file", kind === "mask" && !coarse && !picture.hasGreys && "greys left out to fit the file"];
    return [...legend, element("span", {}, [`grid ${short(gridMm)} mm`, ...notes.filter(Boolean)].join(" · "))];
  }

  drawGrid() {
    const step = 10 ** Math.ceil(Math.log10(25 / this.scale));
    const [[x0, y1], [x1, y0]] = [this.toPlate(0, 0), this.toPlate(...this.size)];
    const [context, thin] = [this.context, 1 / this.scale];
    context.fillStyle = "#8899bb22";
    for (let x = Math.ceil(x0 / step) * step; x < x1; x += step) context.fillRect(x, y0, thin, y1 - y0);
    for (let y = Math.ceil(y0 / step) * step; y < y1; y += step) context.fillRect(x0, y, x1 - x0, thin);
    return step;
  }

  /** Fills one row of an image for each row of the canvas, so that the work follows the canvas, not the image. */
  drawRows({ turns, origin, step }, image, colour) {
    const [context, { width, height }, pixels] = [this.context, this.canvas, this.scale * devicePixelRatio];
    const [cos, sin] = [[1, 0], [0, 1], [-1, 0], [0, -1]][turns];
    const [along0, across0] = [this.centre[0] * cos + this.centre[1] * sin, this.centre[1] * cos - this.centre[0] * sin];
    const [long, half] = (turns % 2 ? [height, width] : [width, height]).map((size) => Math.ceil(size / 2) + 1);
    const toPixels = (edge) => clamp((origin[0] + edge * step[0] - along0) * pixels, -long, long);
    const rowAt = (line) => Math.floor((across0 + (line + 0.5) / pixels - origin[1]) / step[1]);
    context.setTransform(cos, -sin, -sin, -cos, Math.round(width / 2), Math.round(height / 2));
    Object.assign(context, { fillStyle: colour, globalCompositeOperation: "lighter" });
    for (let line = -half, lines; line < half; line += lines) {
      for (lines = 1; line + lines < half && rowAt(line + lines) === rowAt(line); ) lines++;
      const { edges = [], greys } = image.get(rowAt(line)) ?? {};
      for (let i = 0; i < edges.length - 1; i += greys ? 1 : 2) {
        const [from, to] = [toPixels(edges[i]), toPixels(edges[i + 1])];
        if (greys) context.globalAlpha = greys[i] / 255;
        if (to > from && greys?.[i] !== 0) context.fillRect(from, line, to - from, lines);
      }
    }
    Object.assign(context, { globalAlpha: 1, globalCompositeOperation: "source-over" });
  }

  drawPaths(paths, bySpeed) {
    const [slowest, fastest] = job.paths.speeds;
    const batches = new Map();
    for (const { feature, points } of paths) {
      for (let i = 3; i < points.length; i += 3) {
        const key = bySpeed ? Math.round((32 * Math.log(points[i + 2] / slowest)) / (Math.log(fastest / slowest) || 1)) : feature;
        if (!batches.has(key)) batches.set(key, new Path2D());
        batches.get(key).moveTo(points[i - 3], points[i - 2]);
        batches.get(key).lineTo(points[i], points[i + 1]);
      }
    }
    // The outline goes on top. Lines of at most a pixel are by far the quickest to draw.
    for (const [key, path] of [...batches].sort((a, b) => b[0] - a[0])) {
      this.context.lineWidth = (bySpeed || key > 0 ? 1 / devicePixelRatio : 1.5) / this.scale;
      this.context.strokeStyle = bySpeed ? css(along(SPEED_RAMP, key / 32)) : FEATURE_COLOURS[key];
      this.context.stroke(path);
    }
    if (bySpeed) return [rampLegend(SPEED_RAMP, short(slowest), `${short(fastest)} mm/s`)];
    return job.paths.features.map(([code, name]) => swatch(name, FEATURE_COLOURS[code]));
  }

  /** The measured points near the layer, or all of a film's. */
  drawDeviation(layer) {
    const { count, spacing, points: [x, y, z], deviations } = this.surface;
    const [low, high] = job.heights ? [job.heights[layer] - spacing / 2, job.heights[layer + 1] + spacing / 2] : [-Infinity, Infinity];
    const side = Math.max(spacing + 1 / this.scale, (job.heights ? 3 : 1) / this.scale);
    const batches = new Map();
    for (let i = 0; i < count; i++) {
      if (z[i] < low || z[i] > high) continue;
      if (!batches.has(deviations[i])) batches.set(deviations[i], []);
      batches.get(deviations[i]).push(i);
    }
    for (const [deviation, indices] of [...batches].sort((a, b) => (Math.abs(a[0]) || 0) - (Math.abs(b[0]) || 0))) {
      this.context.fillStyle = css(deviationColour(deviation));
      for (const i of indices) this.context.fillRect(x[i] - side / 2, y[i] - side / 2, side, side);
    }
    return [deviationLegend()];
  }

  drawMarks(layer) {
    const [marks, rim] = [this.marks.get(layer) ?? [], 0.5 / this.scale];
    for (const { kind, box: [x0, y0, x1, y1] } of marks) {
      this.context.fillStyle = MARKS[kind][1];
      this.context.fillRect(x0 - rim, y0 - rim, x1 - x0 + 2 * rim, y1 - y0 + 2 * rim);
    }
    return MARKS.filter((_, kind) => marks.some((mark) => mark.kind === kind)).map((mark) => swatch(...mark));
  }
}

