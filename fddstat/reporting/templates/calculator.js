// The calculator's form and results. Users' text only ever goes into textContent.
/* global predictArm, summarise */
"use strict";

const TYPED = { Int16Array, Float32Array, Float64Array };
const model = JSON.parse(document.getElementById("model").textContent, (key, value) => {
  if (!value || !value.$type) return value;
  return new TYPED[value.$type](Uint8Array.from(atob(value.$bytes), (letter) => letter.charCodeAt(0)).buffer);
});
const form = document.querySelector("form");
const results = document.getElementById("results");

function add(parent, tag, attributes = {}, text = "") {
  const inPicture = tag === "svg" || parent instanceof SVGElement;
  const element = document.createElementNS(inPicture ? document.getElementById("icon").namespaceURI : form.namespaceURI, tag);
  Object.entries(attributes).forEach(([name, value]) => element.setAttribute(name, value));
  element.textContent = text;
  return parent.appendChild(element);
}

// A field's text as { value }, which is null if unknown, or else as { fault }.
function readField(field, typed) {
  const text = field.options.length ? typed : typed.trim().replace("\u2212", "-");
  if (text === "") return field.isRequired ? { fault: "The risk depends on this, so it is needed." } : { value: null };
  if (field.options.length) return { value: text };
  if (/^[-+]?[1-9]\d{0,2},\d{3}$/.test(text)) {
    return { fault: `Write ${text.replace(",", "")} or ${text.replace(",", ".")}, without the comma.` };
  }
  if (!/^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i.test(text)) return { fault: "Type a number, or leave it empty if it is unknown." };
  const value = Number(text.replace(",", "."));
  if (value < field.least || value > field.most) return { fault: "That is far outside what the study saw. Check it, and its unit." };
  return { value: String(value) };
}

function readPatient() {
  const patient = Object.create(null);
  let isSound = true;
  model.fields.forEach((field, k) => {
    const input = document.getElementById(`field-${k}`);
    const { value, fault } = readField(field, input.value);
    document.getElementById(`fault-${k}`).textContent = fault || "";
    input.setAttribute("aria-invalid", Boolean(fault));
    patient[field.name] = value;
    isSound = isSound && !fault;
  });
  return isSound ? patient : null;
}

function drawFigures(parent, risk) {
  const count = Math.round(100 * risk);
  const picture = add(parent, "svg", { viewBox: "0 0 200 75", role: "img", "aria-label": `${count} of 100 figures are filled` });
  for (let k = 0; k < 100; k++) {
    add(picture, "use", { href: "#person", x: 10 * (k % 20), y: 15 * Math.floor(k / 20), class: k < count ? "filled" : "open" });
  }
}

function drawCurves(curves, horizon) {
  add(results, "h3", {}, `Chance of being free of ${model.outcome}`);
  const picture = add(results, "svg", { viewBox: "0 0 360 200", role: "img", class: "curves", "aria-label": "Her curve in each arm" });
  const [first, last] = [curves[0][0][0], curves[0][curves[0].length - 1][0]];
  const top = [0.04, 0.1, 0.2, 0.4, 1].find((span) => curves.every((curve) => curve[curve.length - 1][1] <= span)) || 1;
  const x = (time) => 42 + (300 * (time - first)) / (last - first);
  const y = (risk) => 8 + (155 * risk) / top;
  for (const risk of [0, top / 2, top]) {
    add(picture, "path", { d: `M42 ${y(risk)}H342`, class: "rule" });
    add(picture, "text", { x: 38, y: y(risk) + 4, "text-anchor": "end" }, `${Math.round(100 * (1 - risk))}%`);
  }
  add(picture, "path", { d: `M${x(horizon)} 8V163`, class: "rule" });
  for (const time of [first, last].filter((each) => Math.abs(x(each) - x(horizon)) > 36).concat(horizon)) {
    add(picture, "text", { x: x(time), y: 178, "text-anchor": "middle" }, time.toLocaleString("en"));
  }
  add(picture, "text", { x: 192, y: 195, "text-anchor": "middle" }, model.unit);
  const key = add(results, "p", { class: "key" });
  curves.forEach((curve, k) => {
    add(picture, "polyline", { points: curve.map(([time, risk]) => `${x(time)},${y(risk)}`).join(" "), class: `arm-${k % 4}` });
    add(key, "span", { class: `arm-${k % 4}` }, model.names[k]);
  });
}

function show(found, horizon, period) {
  const gaps = found.map((each) => each.draws[1].map((value, s) => value - each.draws[0][s]));
  const controls = found.map((each) => summarise(each.draws[0]));
  const control = [0, 1, 2].map((j) => controls.reduce((total, each) => total + each[j], 0) / found.length);
  const [, low, high] = summarise(gaps[0]);
  const decimals = model.isRisk ? 1 : Math.min(Math.max(1 - Math.floor(Math.log10(high - low)), 0), 20);
  const figure = (value) => ((model.isRisk ? 100 : 1) * value).toFixed(decimals).replace(/^-(?=[0.]*$)/, "");
  const percent = model.isRisk ? "%" : "";
  if (!found.every((each) => each.isSupported)) {
    add(results, "p", { class: "warning", role: "alert" }, "This patient is unlike the study's patients, or such patients nearly always had one arm. These figures are an extrapolation: do not rely on them.");
  }
  add(results, "h2", {}, `Expected ${model.measure} ${period}`);
  const arms = add(results, "div", { class: "arms" });
  [control, ...found.map((each) => summarise(each.draws[1]))].forEach(([mean, lower, upper], k) => {
    const panel = add(arms, "div", { class: `arm-${k % 4}` });
    add(panel, "h3", {}, model.names[k]);
    add(panel, "p", { class: "outcome" }, figure(mean) + percent);
    add(panel, "p", { class: "ends" }, `95% interval ${figure(lower)}${percent} to ${figure(upper)}${percent}`);
    if (model.isRisk) drawFigures(panel, mean);
  });
  if (model.isRisk) add(results, "p", { class: "hint" }, "Of 100 patients like this one, each filled figure is one who has it.");
  gaps.forEach((draws, k) => {
    const [mean, lower, upper] = summarise(draws).map(figure);
    const chance = (100 * draws.filter((value) => model.benefit * value > 0).length) / draws.length;
    const share = chance > 99 ? "over 99%" : chance < 1 ? "under 1%" : `${chance.toFixed(0)}%`;
    const panel = add(results, "div", { class: "answer" });
    add(panel, "h3", {}, `${model.names[k + 1]} against ${model.names[0]}`);
    add(panel, "p", { class: "difference" }, `The difference is ${mean}${model.isRisk ? " percentage points" : ""} (95% interval ${lower} to ${upper}).`);
    add(panel, "p", { class: "chance" }, `The chance that it is better for patients like this one is ${share}.`);
  });
  if (horizon) drawCurves([found[0].curves[0], ...found.map((each) => each.curves[1])], horizon);
}

function update() {
  results.replaceChildren();
  const patient = readPatient();
  const [horizon, period] = model.horizons[form.elements.horizon ? form.elements.horizon.selectedIndex : 0] || [0, ""];
  const found = patient && model.arms.map((arm) => predictArm(arm, patient, model.start || 0, horizon));
  if (!found) {
    add(results, "p", { class: "warning" }, "There is no result until the marked fields are corrected.");
  } else if (found.includes(null)) {
    add(results, "p", { class: "warning" }, "The study had no patients with this combination, so there is no result.");
  } else {
    show(found, horizon, period);
  }
}

form.addEventListener("input", update);
form.addEventListener("change", update);
form.addEventListener("submit", (event) => event.preventDefault());
// A browser may restore the fields after the script has run.
window.addEventListener("pageshow", update);
update();
