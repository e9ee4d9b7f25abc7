// The part and its supports in three dimensions. Each point of their surfaces is drawn as a small disc into a depth
// buffer, which needs no graphics hardware and takes the same time for any mesh.

const [PART, SUPPORT, LAYER, INSIDE] = [[150, 190, 235], [215, 160, 95], [70, 255, 170], [58, 68, 88]];

class Scene extends Pane {
  constructor(surface, supports, bounds) {
    super("scene", compared ? ["Part", "Deviation"] : ["Part"]);
    Object.assign(this, { surface, supports, bounds, place: null });
    [this.withSupports, this.cut] = ["show-supports", "cut"].map((id) => document.getElementById(id));
    this.withSupports.onchange = this.cut.onchange = () => this.update();
    this.withSupports.parentElement.hidden = !supports.count;
    this.root.querySelector(".switches").hidden = !job.heights;
    // A film is too thin to be seen at its true height.
    const [width, , height] = bounds.map(([low, high]) => high - low);
    this.stretch = job.heights ? 1 : clamp(Math.round(width / 8 / (bounds[2][1] || height || 1)), 1, 50);
    this.deviationColours = new Uint8Array(3 * surface.count);
    const known = new Map();
    surface.deviations.forEach((mm, i) => this.deviationColours.set(known.get(mm) ?? known.set(mm, deviationColour(mm)).get(mm), 3 * i));
    this.fit();
  }

  fit() {
    Object.assign(this, { yaw: -0.6, pitch: job.heights ? 0.42 : 0.7, zoom: 1, pan: [0, 0] });
    this.update();
  }

  drag(dx, dy, panning) {
    if (panning) this.pan = [this.pan[0] + dx, this.pan[1] + dy];
    else [this.yaw, this.pitch] = [this.yaw + dx / 120, clamp(this.pitch + dy / 120, -Math.PI / 2, Math.PI / 2)];
  }

  zoomBy(factor, x = this.size[0] / 2, y = this.size[1] / 2) {
    const zoom = clamp(this.zoom * factor, 0.2, 12);
    this.pan = [x, y].map((at, axis) => at - this.size[axis] / 2).map((at, axis) => at + ((this.pan[axis] - at) * zoom) / this.zoom);
    this.zoom = zoom;
    this.update();
  }

  /** The axes right, down and towards the eye, the pixels per mm, and where the origin lands. */
  camera() {
    const [cos, sin, up, tilt] = [Math.cos(this.yaw), Math.sin(this.yaw), Math.cos(this.pitch), Math.sin(this.pitch)];
    const axes = [[cos, -sin, 0], [-sin * tilt, -cos * tilt, -up], [-sin * up, -cos * up, tilt]];
    const stretched = ([x, y, z]) => [x, y, z * this.stretch];
    const diagonal = Math.hypot(...stretched(this.bounds.map(([low, high]) => high - low))) || 1;
    const scale = (0.98 * this.zoom * Math.min(...this.size)) / diagonal;
    const turn = (point) => axes.map((axis) => scale * stretched(point).reduce((sum, mm, i) => sum + mm * axis[i], 0));
    const centre = turn(this.bounds.map(([low, high]) => (low + high) / 2));
    const origin = [0, 1].map((axis) => this.size[axis] / 2 + this.pan[axis] - centre[axis]);
    return { axes, scale, origin, project: (point) => turn(point).slice(0, 2).map((pixels, axis) => pixels + origin[axis]) };
  }

  draw() {
    this.begin(1);
    const [context, { width, height }, camera] = [this.context, this.canvas, this.camera()];
    const image = context.createImageData(width, height);
    const target = { width, height, pixels: new DataView(image.data.buffer), depths: new Float32Array(width * height).fill(-Infinity) };
    const mapped = this.mode === "Deviation";
    this.drawCloud(target, camera, this.surface, mapped ? this.deviationColours : PART);
    const supported = this.withSupports.checked && this.supports.count > 0;
    if (supported) this.drawCloud(target, camera, this.supports, mapped ? [105, 112, 126] : SUPPORT);
    context.putImageData(image, 0, 0);

    if (this.place) {
      Object.assign(context, { strokeStyle: "#ff6b6b", lineWidth: 2 });
      context.arc(...camera.project(this.place), 12, 0, 2 * Math.PI);
      context.stroke();
    }
    this.drawPlate(camera);
    const legend = mapped ? [deviationLegend()] : [swatch("part", css(PART)), ...(supported ? [swatch("supports", css(SUPPORT))] : [])];
    return [...legend, job.heights ? swatch("this layer", css(LAYER)) : element("span", {}, `heights × ${this.stretch}`)];
  }

  drawPlate({ project }) {
    const step = 10 ** Math.round(Math.log10(Math.max(...this.bounds.map(([low, high]) => high - low), 1e-3) / 8));
    const [[x0, x1], [y0, y1]] = this.bounds.map(([low, high]) => [Math.floor(low / step) - 1, Math.ceil(high / step) + 1]);
    const lines = new Path2D();
    const line = (...ends) => ends.forEach(([x, y], i) => lines[i ? "lineTo" : "moveTo"](...project([x * step, y * step, 0])));
    for (let x = x0; x <= x1; x++) line([x, y0], [x, y1]);
    for (let y = y0; y <= y1; y++) line([x0, y], [x1, y]);
    Object.assign(this.context, { strokeStyle: "#8899bb30", lineWidth: 1, globalCompositeOperation: "destination-over" });
    this.context.stroke(lines);
  }

  drawCloud({ width, height, pixels, depths }, { axes, scale, origin }, cloud, colours) {
    const [[ux, uy], [vx, vy, vz], [wx, wy, wz]] = axes;
    const { points: [xs, ys, zs], normals: [nxs, nys, nzs], spacing } = cloud;
    const [stretch, cut, own] = [this.stretch, this.cut.checked, colours.length > 3];
    const middle = job.heights ? (job.heights[this.layer] + job.heights[this.layer + 1]) / 2 : Infinity;
    const band = job.heights ? Math.max(middle - job.heights[this.layer], 0.9 / scale) : 0;
    for (let i = 0; i < cloud.count; i++) {
      if (cut && zs[i] > middle + band + spacing) continue;
      const length = Math.sqrt((nxs[i] * nxs[i] + nys[i] * nys[i]) * stretch * stretch + nzs[i] * nzs[i]);
      const [mx, my, mz] = [(nxs[i] * stretch) / length, (nys[i] * stretch) / length, nzs[i] / length];
      const [nu, nv, nw] = [mx * ux + my * uy, mx * vx + my * vy + mz * vz, mx * wx + my * wy + mz * wz];
      if (Math.abs(nw) < 0.02 || (nw < 0 && !cut && job.heights)) continue;
      const z = zs[i] * stretch;
      const [u, v] = [origin[0] + scale * (xs[i] * ux + ys[i] * uy), origin[1] + scale * (xs[i] * vx + ys[i] * vy + z * vz)];
      const w = scale * (xs[i] * wx + ys[i] * wy + z * wz);
      // Points lie on a square grid as seen along their normal's greatest part, so farther apart on a slope.
      const square = job.heights ? Math.max(Math.abs(mx), Math.abs(my), Math.abs(mz)) : Math.max(mz, 0.12);
      const radius = Math.max(0.75, 0.56 * spacing * scale * Math.sqrt(1 + 1 / (square * square)));

      const [source, at] = nw < 0 ? [INSIDE, 0] : [colours, own ? 3 * i : 0];
      const light = nw < 0 ? 1 : 0.34 + 0.22 * nw + 0.52 * Math.max(0, -0.42 * nu - 0.62 * nv + 0.66 * nw);
      const colour = packed(source[at] * light, source[at + 1] * light, source[at + 2] * light);
      const [slopeU, slopeV] = [-nu / nw, -nv / nw];
      const [right, bottom] = [Math.min(u + radius, width - 1), Math.min(v + radius, height - 1)];
      for (let y = Math.max(Math.ceil(v - radius), 0); y <= bottom; y++) {
        for (let x = Math.max(Math.ceil(u - radius), 0); x <= right; x++) {
          const du = x - u, dv = y - v, dw = slopeU * du + slopeV * dv;
          const apart = du * du + dv * dv + dw * dw;
          // The nearest point of a surface wins its pixel.
          const depth = w + dw - (0.3 * apart) / radius;
          if (apart > radius * radius || depth <= depths[y * width + x]) continue;
          const above = zs[i] + (dv * vz + dw * wz) / scale - middle;
          if (cut && above > band) continue;
          depths[y * width + x] = depth;
          pixels.setUint32(4 * (y * width + x), Math.abs(above) <= band && Math.abs(mz) < 0.99 ? LAYER_PACKED : colour);
        }
      }
    }
  }
}

function packed(red, green, blue) {
  return (Math.min(red, 255) << 24) | (Math.min(green, 255) << 16) | (Math.min(blue, 255) << 8) | 255;
}

const LAYER_PACKED = packed(...LAYER);

