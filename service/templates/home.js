"use strict";
const element = (id) => document.getElementById(id);
// Each example's text, with the visitor's edits.
const texts = JSON.parse(element("examples").textContent);
let shownKind = null;
let jobPath = null;

function chosen() {
  const model = document.querySelector("[name=model]:checked").value;
  const operation = element("operation").value;
  const step = operation === "evaluate" ? "evaluate-job" : operation;
  return { kind: `${model}.${operation}`, path: `v1/${model}/${step}` };
}

function showExample() {
  if (shownKind) texts[shownKind] = element("input").value;
  shownKind = chosen().kind;
  element("input").value = texts[shownKind];
  element("route").textContent = `POST /${chosen().path}`;
  element("outcome").hidden = element("problem").hidden = true;
}

function describe(problem) {
  const faults = problem.errors.map((fault) => [fault.pointer, fault.detail].filter(Boolean).join(": "));
  return faults.join("\n") || problem.detail;
}

async function ask(path, method = "GET", body = undefined) {
  const headers = { "Content-Type": "application/json" };
  const key = element("key").value.trim();
  if (key) headers.Authorization = `Bearer ${key}`;
  const answer = await fetch(path, { method, headers, body });
  if (answer.status === 401) throw new Error("This service needs a valid API key: enter it beside Run.");
  if (!answer.ok) throw new Error(describe(await answer.json()));
  return answer;
}

function offer(id, blob) {
  URL.revokeObjectURL(element(id).href);
  element(id).href = URL.createObjectURL(blob);
}

function showProgress(fraction, message) {
  element("progress").value = fraction;
  element("status").textContent = message;
}

async function runJob() {
  let job = await (await ask(chosen().path, "POST", element("input").value)).json();
  jobPath = `v1/jobs/${job.id}`;
  element("cancel").hidden = false;
  while (job.status === "queued" || job.status === "running") {
    showProgress(job.progress.fraction, job.progress.message || job.status);
    job = await (await ask(`${jobPath}?wait=0.3`)).json();
  }
  element("cancel").hidden = true;
  if (job.status !== "succeeded") throw new Error(job.error ? describe(job.error) : "The job was canceled.");
  showProgress(1, "Drawing the report");
  const report = await (await ask(`${jobPath}/report`)).blob();
  offer("save-report", report);
  offer("save-table", await (await ask(`${jobPath}/table.csv`)).blob());
  offer("save-result", new Blob([JSON.stringify(job.result, null, 2)], { type: "application/json" }));
  element("report").srcdoc = await report.text();
  element("outcome").hidden = false;
  element("outcome").scrollIntoView();
}

function showProblem(error) {
  element("problem").textContent = error.message;
  element("problem").hidden = false;
}

function setBusy(busy) {
  for (const control of document.querySelectorAll("#run, #operation, fieldset")) control.disabled = busy;
  element("progress").hidden = !busy;
  element("cancel").hidden = true;
  showProgress(0, "");
}

element("run").addEventListener("click", () => {
  element("outcome").hidden = element("problem").hidden = true;
  setBusy(true);
  runJob().catch(showProblem).finally(() => setBusy(false));
});
element("cancel").addEventListener("click", () => ask(`${jobPath}/cancel`, "POST").catch(showProblem));
element("operation").addEventListener("change", showExample);
document.querySelector("fieldset").addEventListener("change", showExample);
showExample();
