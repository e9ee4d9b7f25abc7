// The side panel: the verdict's figures, what was found, and what each stage decided.

const byId = (id) => document.getElementById(id);
const terms = (pairs) => pairs.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);

/** Any value of a report, in a line. */
function phrase(value) {
  if (typeof value === "number") return Number.isInteger(value) ? String(value) : short(value);
  if (value === null || typeof value !== "object") return String(value ?? "none");
  if (Array.isArray(value)) return value.slice(0, 12).map(phrase).join(", ") + (value.length > 12 ? ", …" : "");
  return `(${Object.entries(value).map(([name, inner]) => `${name} ${phrase(inner)}`).join(", ")})`;
}

function duration(seconds) {
  const minutes = Math.round(seconds / 60);
  return seconds < 120 ? `${short(seconds)} s` : minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

function showFigures(jump) {
  const { verdict, report } = job;
  const { rms_mm, worst_mm, worst_layer, worst_place_mm } = verdict.deviation;
  const volume = (name) => {
    const beyond = verdict[`${name}_beyond_tolerance_mm3`];
    return `${short(verdict[`${name}_mm3`])} mm³${beyond ? `, ${short(beyond)} too far` : ""}`;
  };
  const onclick = () => jump({ layer: worst_layer, place_mm: worst_place_mm }, "Deviation");
  const rows = [
    ["Tolerance", job.heights ? `${short(verdict.tolerance_mm)} mm, ${short(verdict.tolerance_z_mm)} mm below` : `${short(verdict.tolerance_rms_percent)}% RMS`],
    ["Deviation, RMS", `${short(rms_mm)} mm${job.heights ? "" : `, ${short(verdict.rms_percent)}%`}`],
    ["Deviation, worst", element("button", { onclick }, `${short(worst_mm)} mm`)],
    ...Object.entries(verdict.faces ?? {}).map(([name, face]) => [`RMS of ${name}`, face ? `${short(face.rms_mm)} mm` : undefined]),
    ["Material's constants", verdict.material_constants],
    ["Model", volume("model")],
    ["Missing", volume("missing")],
    ["Extra", volume("extra")],
    ["Unbonded layers", verdict.unbonded_layers],
    ["Islands", verdict.islands],
    ["Estimated time", typeof report?.time_s === "number" ? duration(report.time_s) : undefined],
    ...Object.entries(verdict.process).map(([name, value]) => [name, phrase(value)]),
  ];
  byId("figures").append(...terms(rows.filter(([, value]) => value !== undefined)));
}

function showSummary() {
  byId("figures").previousElementSibling.textContent = "Job";
  byId("figures").append(...terms(job.verdict.summary));
}

/** Lists the verdict's findings and the compiler's warnings, and returns the buttons that lead to a place. */
function showFindings(jump) {
  const warnings = Array.isArray(job.report?.warnings) ? job.report.warnings.filter(Boolean) : [];
  return [...job.verdict.findings, ...warnings].flatMap((finding) => {
    const className = finding.fails ? "fault" : "";
    const [first, last] = finding.layers ?? [finding.layer, finding.layer];
    const hasLayer = Number.isInteger(first);
    const button = element(
      "button",
      { className, disabled: !hasLayer && !finding.place_mm, onclick: () => jump(finding, finding.fails && "Simulated") },
      element("span", {}, hasLayer ? (first < last ? `layers ${first}–${last}` : `layer ${first}`) : ""),
      element("strong", {}, String(finding.code)),
      element("p", {}, String(finding.message)),
    );
    byId("findings").append(element("li", {}, button));
    if (hasLayer) {
      const [left, width] = [first, last - first].map((layers) => (100 * Math.min(layers, job.count - 1)) / Math.max(job.count - 1, 1));
      byId("ticks").append(element("i", { className, style: `left: ${left}%; width: ${width}%` }));
    }
    return button.disabled ? [] : [button];
  });
}

function showPipeline() {
  for (const { id, stage, inputs } of Array.isArray(job.report?.pipeline) ? job.report.pipeline.filter(Boolean) : []) {
    const sources = [...new Set(Object.values(inputs ?? {}))];
    const facts = [...(stage === id ? [] : [["stage", stage]]), ...(sources.length ? [["reads", sources]] : [])];
    const pairs = [...facts, ...Object.entries(job.report.stages?.[id] ?? {})].map(([name, value]) => [name, phrase(value)]);
    const details = element("details", {}, element("summary", {}, id), element("dl", {}, ...terms(pairs)));
    byId("pipeline").append(element("li", {}, pairs.length ? details : id));
  }
  if (!job.report) byId("pipeline").replaceWith(element("p", {}, "The job has no report."));
  byId("source").hidden = !job.machineFile;
  byId("source").querySelector("pre").textContent = job.machineFile;
}

