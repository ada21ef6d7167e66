// Connects the sliders to the server's answers. Lists are indexed by position, so that any name is safe.
"use strict";

const byId = (id) => document.getElementById(id);
const study = JSON.parse(byId("study").textContent);

let prediction = null;
let solutions = null;
let axes = [];
let axesFor = null;
let follow = false;
let checked = null;

const parameters = study.parameters.map((each) => new ParameterControl(each, parameterMoved, holdChanged));
const derived = study.derived.map((each) => new DerivedValue(each));
const properties = study.properties.map((each) => new PropertyControl(each, targetMoved));

const byName = (controls, read) => Object.fromEntries(controls.map((each) => [each.name, read(each)]));
const configuration = () => byName(parameters, (each) => each.value);
const wanted = () => properties.filter((each) => each.target);

async function ask(path, question) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" } };
  const response = await fetch(path, { ...request, body: JSON.stringify(question) }).catch(() => {
    throw new Error("The explorer has stopped. Start amf explore again.");
  });
  const answer = await response.json().catch(() => ({ error: "The request failed. The terminal shows why." }));
  if (answer.error) throw new Error(answer.error);
  byId("problem").hidden = true;
  return answer;
}

function showProblem(error) {
  Object.assign(byId("problem"), { textContent: error.message, hidden: false });
}

// A dragged slider asks faster than answers come: one is under way, and only the newest waits.
let working = 0;
function newestOnly(work) {
  let busy = false;
  let again = false;
  return async () => {
    again = true;
    if (busy) return;
    busy = true;
    document.body.setAttribute("aria-busy", ++working > 0);
    while (again) {
      again = false;
      await work().catch(showProblem);
    }
    busy = false;
    document.body.setAttribute("aria-busy", --working > 0);
  };
}

function showNotes(id, notes) {
  byId(id).replaceChildren(...notes.map((note) => element("li", "", note)));
}

const predict = newestOnly(async () => {
  const question = { parameters: configuration(), figures: false };
  prediction = await ask("predict", question);
  properties.forEach((each, index) => each.showPrediction(prediction.properties[index]));
  showNotes("prediction-notes", prediction.notes);
  derived.forEach((each, index) => each.show(prediction.derived[index]));
  showCode();
  posterior?.mark(prediction.places);
  if (checked?.at !== JSON.stringify(question.parameters)) showRuns(null);
  // The numbers are on the screen before the slower plots are asked for.
  drawOutcomes();
});

const drawOutcomes = newestOnly(async () => {
  const question = { parameters: configuration() };
  const at = JSON.stringify(question.parameters);
  const started = performance.now();
  const answer = await ask("outcomes", question);
  showOutcomes(checked?.at === at ? checked : answer);
  await drawInView();
  // The other plots wait for a pause, so that these can keep up with a drag.
  if (at === JSON.stringify(configuration())) drawResponse();
  else await whileDragging(2 * (performance.now() - started));
});

// Drawing holds up the numbers, so during a drag it is given a third of the time.
async function whileDragging(longest) {
  const end = performance.now() + longest;
  for (let before, now; (now = JSON.stringify(configuration())) !== before && performance.now() < end; before = now) {
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
}

const drawResponse = newestOnly(async () => {
  const question = { parameters: configuration(), shown: properties[byId("shown").value]?.name };
  showChart(byId("response"), (await ask("response", question)).response);
  markConfiguration();
  await drawInView();
});

function showOutcomes(answer) {
  showNotes("groups", answer.groups);
  for (const [id, weight] of [["curves", 2], ["distributions", 1]]) {
    byId(id).style.setProperty("--share", weight * (answer[id]?.panels.length ?? 0));
    showChart(byId(id), answer[id]);
  }
}

const invert = newestOnly(async () => {
  if (!wanted().length) {
    showSolutions(null);
    return predict();
  }
  // Axes that the server chose stay during a drag, but not when other properties are asked for.
  const asked = JSON.stringify(wanted().map((each) => each.name));
  if (axesFor !== "any" && axesFor !== asked) [axes, axesFor] = [[], asked];
  const held = parameters.filter((each) => each.hold.checked);
  const moves = follow;
  follow = false;
  const answer = await ask("invert", {
    targets: byName(wanted(), (each) => each.target),
    fixed: byName(held, (each) => each.value),
    axes: axes.map((index) => parameters[index]).filter((each) => !held.includes(each)).map((each) => each.name),
    near: configuration(),
  });
  if (!wanted().length) return;
  if (moves) pick(answer.picked);
  showSolutions(answer);
  await drawInView();
});

function showSolutions(answer) {
  solutions = answer;
  byId("solutions").hidden = !answer;
  if (!answer) return;
  const summary = byId("summary");
  summary.textContent = answer.summary;
  summary.className = answer.feasible ? "" : "impossible";
  if (answer.feasible && answer.points.length > 1) summary.append(" Click one to pick it.");
  showNotes("solution-notes", answer.notes);
  byId("solution-chart").hidden = !answer.chart;
  byId("axes").hidden = answer.free.length < 2;
  if (!answer.chart) return;
  if (answer.feasible && answer.axes.length === 2) axes = answer.axes;
  ["across", "up"].forEach((id, side) => {
    byId(id).replaceChildren(...answer.free.map((index) => new Option(parameters[index].name, index)));
    byId(id).value = answer.axes[side];
  });
  answer.chart.key.push(HERE);
  answer.chart.panels.forEach((panel, index) => panel.data.push(hereTrace(panel, index)));
  showChart(byId("solution-chart"), answer.chart, (index) => pick(answer.points[index]));
}

// Marks the sliders' current configuration in one panel of the solutions.
function hereTrace(panel, index) {
  const { parallel, axes: shown } = solutions;
  const marker = { color: HERE.colour, size: panel.wide ? 8 : 13, symbol: "circle-open", line: { width: 2 } };
  const trace = { mode: "lines+markers", marker, line: { color: HERE.colour }, hoverinfo: "skip" };
  if (!prediction) return { ...trace, x: [], y: [] };
  if (panel.wide) {
    return { ...trace, x: [...parallel.keys()], y: parallel.map((each) => prediction.heights[each]) };
  }
  const [x, y] = shown.map((each) => prediction.places[each]);
  const property = prediction.properties[properties.indexOf(wanted()[index])];
  return { ...trace, x: [x], y: [y ?? property?.mean] };
}

function markConfiguration() {
  if (!solutions?.chart) return;
  byId("solution-chart").querySelectorAll(".plot").forEach((plot, index) => {
    const panel = solutions.chart.panels[index];
    const here = hereTrace(panel, index);
    if (undrawn.has(plot)) panel.data.splice(-1, 1, here);
    else Plotly.restyle(plot, { x: [here.x], y: [here.y] }, plot.data.length - 1);
  });
}

function pick(values) {
  parameters.forEach((each, index) => each.hold.checked || each.set(values[index]));
  predict();
}

// Unlike a solution, a draw or a stored configuration says nothing of held values, so all move.
function moveTo(values) {
  parameters.forEach((each, index) => each.set(values[index]));
  predict();
  if (parameters.some((each) => each.hold.checked)) invert();
}

function parameterMoved(parameter) {
  predict();
  if (parameter.hold.checked) targetMoved();
}

function holdChanged() {
  invert();
}

function targetMoved() {
  follow = true;
  invert();
}

function showCode() {
  byId("code").textContent = prediction?.code[byId("language").value] ?? "";
  byId("copy").textContent = "Copy";
}

function showRuns(answer) {
  if (!answer && !checked) return;
  checked = answer;
  byId("comparison").hidden = !answer?.done || !properties.length;
  byId("run-state").textContent = "";
  showNotes("run-notes", answer?.notes ?? []);
  properties.forEach((each, index) => each.showRuns(answer?.observed[index] ?? []));
  byId("comparison").tBodies[0].replaceChildren(...(answer?.observed ?? []).map(comparisonRow));
}

function comparisonRow(values, index) {
  const { mean, run_low: low, run_high: high } = prediction.properties[index];
  const observed = values.length ? values.reduce((sum, each) => sum + each) / values.length : null;
  const slack = 1e-4 * (properties[index].high - properties[index].low);
  const inside = values.filter((each) => each >= low - slack && each <= high + slack).length;
  const judged = values.length && low !== null && !properties[index].probability;
  const cells = [digits(mean), digits(observed), judged ? `${inside} of ${values.length}` : "–"];
  const row = element("tr");
  row.append(element("th", "", properties[index].name), ...cells.map((text) => element("td", "number", text)));
  return row;
}

async function run() {
  const question = { parameters: configuration(), runs: clamp(Math.round(byId("runs").value), 1, 100) };
  const at = JSON.stringify(question.parameters);
  byId("run").disabled = true;
  byId("run-state").textContent = "Running…";
  try {
    const answer = await ask("run", question);
    if (at === JSON.stringify(configuration())) {
      showRuns({ ...answer, at });
      showOutcomes(answer);
    } else {
      byId("run-state").textContent = "The sliders were moved during the runs. Run again to check the new configuration.";
    }
  } catch (error) {
    byId("run-state").textContent = error.message;
  }
  byId("run").disabled = false;
}

["across", "up"].forEach((id, side) => {
  byId(id).onchange = () => {
    const chosen = Number(byId(id).value);
    axes = [...solutions.axes];
    if (axes[1 - side] === chosen) axes.reverse();
    axes[side] = chosen;
    axesFor = "any";
    invert();
  };
});
byId("clear").onclick = () => {
  properties.forEach((each) => each.clear());
  invert();
};
byId("copy").onclick = () => copyText(byId("code"), byId("copy"));
byId("nearest").onclick = newestOnly(async () => moveTo((await ask("nearest", { parameters: configuration() })).values));
byId("language").onchange = showCode;
byId("language").value = study.language;
byId("shown").append(...properties.map((each, index) => new Option(each.name, index)));
byId("shown").value = study.shown;
byId("shown").onchange = drawResponse;
if (!study.obstacle) byId("run").onclick = run;

parameters.forEach((each, index) => byId(study.leading.includes(index) ? "parameters" : "further").append(each.root));
byId("further").after(...derived.map((each) => each.root));
byId("properties").append(...properties.map((each) => each.root));

const posterior = study.posterior && new PosteriorView(study.posterior, ask, moveTo, newestOnly);
study.posterior?.intervals.forEach((ends, index) => ends && parameters[index].showCredible(...ends));
pick(study.start);
posterior?.show();
