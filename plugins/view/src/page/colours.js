// Colours, numbers and the small pieces of the page that both views use. Text only ever becomes a text node.

const FEATURE_COLOURS = ["#ffb454", "#ff8a5c", "#4f8fe0", "#5ed6b0", "#b98cff", "#ff5f7e", "#9aa6b8", "#e6e06a"];
const MARKS = [["missing", "#ff4fd8"], ["extra", "#ff4545"], ["unbonded", "#ffe14d"]];
const SPEED_RAMP = [[88, 70, 200], [50, 140, 210], [50, 190, 150], [170, 215, 70], [253, 231, 60]];
const DEVIATION_RAMP = [[40, 90, 230], [110, 180, 240], [222, 226, 228], [250, 175, 90], [225, 55, 45]];

const clamp = (value, least, most) => Math.min(Math.max(value, least), most);
const css = (rgb) => `rgb(${rgb.map(Math.round).join(" ")})`;
const short = (number) => String(Math.abs(number) >= 1000 ? Math.round(number) : Number(number.toPrecision(3)));

/** The colour at a share of the way along a ramp. */
function along(ramp, share) {
  const at = clamp(share || 0, 0, 1) * (ramp.length - 1);
  const low = Math.min(Math.floor(at), ramp.length - 2);
  return ramp[low].map((value, channel) => value + (at - low) * (ramp[low + 1][channel] - value));
}

const deviationLimit = Math.max(job.verdict.tolerance_mm, job.verdict.tolerance_z_mm ?? 0, 1e-4);
const deviationColour = (mm) => (Number.isNaN(mm) ? [120, 126, 138] : along(DEVIATION_RAMP, 0.5 + mm / deviationLimit / 2));

function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

const swatch = (name, colour) => element("span", {}, element("i", { style: `background: ${colour}` }), name);

function rampLegend(ramp, from, to) {
  const style = `background: linear-gradient(to right, ${ramp.map(css).join()})`;
  return element("span", {}, from, element("i", { className: "ramp", style }), to);
}

const deviationLegend = () => rampLegend(DEVIATION_RAMP, `−${short(deviationLimit)}`, `+${short(deviationLimit)} mm`);

/** A pane with a canvas, a row of modes and a legend. It draws at most once at a time, and last with the latest state. */
class Pane {
  constructor(id, modes) {
    this.root = document.getElementById(id);
    this.canvas = this.root.querySelector("canvas");
    this.context = this.canvas.getContext("2d");
    this.modes = modes;
    this.layer = 0;
    this.buttons = modes.map((mode) => element("button", { onclick: () => this.show(mode) }, mode));
    this.root.querySelector("nav").append(...this.buttons);
    new ResizeObserver(() => this.update()).observe(this.root);

    const canvas = this.canvas;
    let last = null;
    canvas.onpointerdown = (event) => canvas.setPointerCapture((last = event).pointerId);
    canvas.onpointerup = canvas.onpointercancel = () => (last = null);
    canvas.onpointermove = (event) => {
      if (!last) return this.hover?.(event.offsetX, event.offsetY);
      this.drag(event.clientX - last.clientX, event.clientY - last.clientY, event.shiftKey);
      last = event;
      this.update();
    };
    canvas.ondblclick = () => this.fit();
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
      this.zoomBy(Math.exp(-clamp(pixels, -200, 200) / 400), event.offsetX, event.offsetY);
    }, { passive: false });
  }

  get size() {
    return [Math.max(this.root.clientWidth, 1), Math.max(this.root.clientHeight, 1)];
  }

  show(mode) {
    this.mode = mode;
    this.buttons.forEach((button, i) => button.setAttribute("aria-pressed", this.modes[i] === mode));
    this.update();
  }

  /** Sizes and clears the canvas. */
  begin(pixelRatio) {
    [this.canvas.width, this.canvas.height] = this.size.map((pixels) => Math.round(pixels * pixelRatio));
  }

  async update() {
    this.stale = true;
    if (this.root.ariaBusy === "true" || !this.mode) return;
    this.root.ariaBusy = "true";
    try {
      while (this.stale) {
        await new Promise(requestAnimationFrame);
        this.stale = false;
        this.root.querySelector(".legend").replaceChildren(...(await this.draw()));
      }
    } finally {
      this.root.ariaBusy = "false";
    }
  }
}

