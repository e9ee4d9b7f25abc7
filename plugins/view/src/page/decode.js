// Unpacks what encode.rs packed. The files of this folder are joined into one module, this one first.

const job = JSON.parse(document.getElementById("job").textContent);
/** Whether there is a model. Without one, the verdict is only a summary of the job. */
const compared = !Array.isArray(job.verdict.summary);
const layerLines = document.getElementById("layers").textContent.split("\n");

/** Reads zigzag varints. */
class Numbers {
  static async of(text) {
    const digits = atob(text);
    const packed = new Uint8Array(digits.length);
    for (let i = 0; i < digits.length; i++) packed[i] = digits.charCodeAt(i);
    const stream = new Response(packed).body.pipeThrough(new DecompressionStream("deflate"));
    return new Numbers(new Uint8Array(await new Response(stream).arrayBuffer()));
  }

  constructor(bytes) {
    this.bytes = bytes;
    this.at = 0;
  }

  get more() {
    return this.at < this.bytes.length;
  }

  next() {
    let [value, scale, byte] = [0, 1, 128];
    for (; byte >= 128; scale *= 128) {
      byte = this.bytes[this.at++];
      value += (byte & 127) * scale;
    }
    return value % 2 ? -(value + 1) / 2 : value / 2;
  }

  /** Numbers that are each told from the one before, times a unit. */
  steps(count, unit = 1) {
    const values = new Float32Array(count);
    for (let i = 0, value = 0; i < count; i++) values[i] = (value += this.next()) * unit;
    return values;
  }
}

/** Images on a grid, each a map from a row to its edges and perhaps the greys that begin at them. */
function decodeRows(numbers, grid) {
  const [stride, hasGreys] = [numbers.next(), numbers.next()];
  const images = [new Map()];
  let [row, before] = [0, []];
  while (numbers.more) {
    row += numbers.next();
    const count = numbers.next();
    const edges = count === before.length ? before.map((edge) => edge + numbers.next()) : numbers.steps(count);
    const greys = hasGreys ? Uint8Array.from(edges, () => numbers.next()) : null;
    if (count) images.at(-1).set(row, { edges, greys });
    else images.push(new Map());
    before = edges;
  }
  return { ...grid, step: grid.step.map((mm) => mm * stride), stride, hasGreys, images };
}

/** Paths, each with its feature and the x, y and speed of its points. */
function decodePaths(numbers) {
  const stride = numbers.next();
  const paths = [];
  let [x, y, speed] = [0, 0, 0];
  while (numbers.more) {
    const feature = numbers.next();
    const points = new Float32Array(3 * numbers.next());
    for (let i = 0; i < points.length; i += 3) {
      points[i] = (x += numbers.next()) * job.paths.step * stride;
      points[i + 1] = (y += numbers.next()) * job.paths.step * stride;
      points[i + 2] = Math.exp((speed += numbers.next()) / job.paths.speedSteps);
    }
    paths.push({ feature, points });
  }
  return { stride, paths };
}

/** One kind of picture of a layer: "mask", "solids" or "paths". */
async function loadPicture(layer, kind) {
  const numbers = await Numbers.of(layerLines[layer].trimEnd().split(" ")[["mask", "solids", "paths"].indexOf(kind)]);
  return kind === "paths" ? decodePaths(numbers) : decodeRows(numbers, kind === "mask" ? job.maskGrid : job.solidGrid);
}

/** Points of a surface with their normals, deviations, and whether each counts. */
async function loadCloud(cloud) {
  const [numbers, count] = cloud ? [await Numbers.of(cloud.data), cloud.count] : [new Numbers([]), 0];
  const points = [0, 1, 2].map(() => numbers.steps(count, cloud?.step));
  const normals = [0, 1, 2].map(() => numbers.steps(count, 1 / 60));
  const values = numbers.steps(count);
  const deviations = values.map((value) => (value & 1 ? (value >> 1) * cloud.valueStep : NaN));
  const bounds = points.map((values) => [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), values[0] ?? 0)));
  return { count, spacing: cloud?.spacing, points, normals, deviations, bounds };
}

/** For each layer, the rectangles beyond the tolerance. */
async function loadMarks({ data, count, step }) {
  const numbers = await Numbers.of(data);
  const [layers, kinds] = [numbers.steps(count), numbers.steps(count)];
  const corners = [0, 1, 2, 3].map(() => numbers.steps(count, step));
  const marks = new Map();
  layers.forEach((layer, i) => {
    if (!marks.has(layer)) marks.set(layer, []);
    marks.get(layer).push({ kind: kinds[i], box: corners.map((values) => values[i]) });
  });
  return marks;
}

