// Wires the views to the slider, the keys and the panel.

byId("name").textContent = phrase(job.report?.models ?? "") || job.name;
document.title = `${byId("name").textContent} · layerc`;
byId("machine").textContent = compared ? job.machine : (job.verdict.printer ?? "");
byId("unit").textContent = job.heights ? "Layer" : "Frame";
byId("verdict").textContent = !compared ? "Not compared with a model" : job.verdict.passed ? "Simulated: passes" : "Simulated: fails";
byId("verdict").className = !compared ? "plain" : job.verdict.passed ? "" : "fault";
byId("slider").max = byId("number").max = job.count - 1;

const [surface, supports, marks] = await Promise.all([loadCloud(job.verdict.surface), loadCloud(job.supports), loadMarks(job.verdict.marks)]);
const joined = (a, b) => a.map(([low, high], axis) => [Math.min(low, b[axis][0]), Math.max(high, b[axis][1])]);
const bounds = supports.count ? joined(surface.bounds, supports.bounds) : surface.bounds;
const plate = new Plate(surface, marks, job.paths ? joined(job.paths.bounds, bounds) : bounds);
const scene = new Scene(surface, supports, bounds);

function goTo(wanted, place = null) {
  const layer = clamp(Math.round(wanted) || 0, 0, job.count - 1);
  byId("slider").value = byId("number").value = plate.layer = scene.layer = layer;
  const facts = [`of ${job.count}, from 0`, job.heights && `top at ${job.heights[layer + 1]} mm`, job.seconds && `${short(job.seconds[layer])} s`];
  byId("status").textContent = facts.filter(Boolean).join(" · ");
  plate.point((scene.place = place));
  [plate, scene].forEach((pane) => pane.update());
}

/** Goes to the layer and the place of a finding. */
function jump({ layer, place_mm: place }, mode) {
  const holding = place && job.heights?.findLastIndex((z) => z <= place[2]);
  plate.show(plate.modes.includes(mode) ? mode : mode ? "Deviation" : plate.mode);
  goTo(layer ?? holding ?? plate.layer, place);
}

if (compared) showFigures(jump);
else showSummary();
showPipeline();
const findings = showFindings(jump);
let nextFinding = 0;

byId("slider").oninput = byId("number").onchange = (event) => goTo(Number(event.target.value));
const underPointer = () => (scene.root.matches(":hover") ? scene : plate);
const step = (layers) => () => goTo(plate.layer + layers);
const keys = {
  ArrowUp: step(1),
  ArrowRight: step(1),
  ArrowDown: step(-1),
  ArrowLeft: step(-1),
  PageUp: step(10),
  PageDown: step(-10),
  Home: () => goTo(0),
  End: () => goTo(job.count),
  "+": () => underPointer().zoomBy(1.5),
  "=": () => underPointer().zoomBy(1.5),
  "-": () => underPointer().zoomBy(1 / 1.5),
  f: () => [plate, scene].forEach((pane) => pane.fit()),
  m: () => plate.show(plate.modes[(plate.modes.indexOf(plate.mode) + 1) % plate.modes.length]),
  n: () => findings[nextFinding++ % findings.length]?.click(),
};
addEventListener("keydown", (event) => {
  const action = keys[event.key.length === 1 ? event.key.toLowerCase() : event.key];
  if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target === byId("number")) return;
  event.preventDefault();
  action();
});

plate.show(plate.modes[0]);
scene.show(job.heights ? "Part" : "Deviation");
goTo(job.count / 2);
if (compared && !job.verdict.passed) keys.n();
document.body.dataset.ready = "true";
