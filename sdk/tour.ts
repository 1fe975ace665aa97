// Drives a running service through the generated TypeScript client: node build/js/tour.js URL
import assert from "node:assert/strict";
import createClient from "openapi-fetch";
import type { components, paths } from "./build/reliplan.js";

type Schemas = components["schemas"];
type Answer<T> = { data?: T; error?: Schemas["Problem"] };

const client = createClient<paths>({ baseUrl: process.argv[2] });
const params = { header: { Prefer: "wait=60" } };

async function ok<T>(request: Promise<Answer<T>>): Promise<T> {
  const { data, error } = await request;
  assert(data !== undefined, error?.detail);
  return data;
}

async function resultOf<T>(request: Promise<Answer<{ result: T | null }>>): Promise<T> {
  const { result } = await ok(request);
  assert(result !== null);
  return result;
}

const contract: Schemas["Contract"] = { periods: [{ downtime_threshold: 20, penalty_rate: 100, repeat: 3 }] };
const lifetime: Schemas["Distribution"] = { type: "weibull", scale: 2, shape: 3 };
const design: Schemas["Design"] = {
  name: "standard",
  acquisition_cost: 500,
  repair_cost: 10,
  failure_rate: { type: "gamma", mean: 2, sd: 1 },
  repair_time: 8,
};

{
  const body = { contract, components: [{ name: "pump", designs: [design] }] };
  const evaluation = await ok(client.POST("/v1/design-selection/evaluate", { body }));
  const submitted = await ok(client.POST("/v1/design-selection/optimize", { body }));
  const job = await ok(client.GET("/v1/jobs/{job_id}", { params: { path: { job_id: submitted.id }, query: { wait: 60 } } }));
  assert(job.kind === "design-selection.optimize");
  assert.equal(job.result?.exact_total, evaluation.cost.total);
  const { error } = await client.POST("/v1/design-selection/evaluate", { body: { ...body, selection: { pump: "gold" } } });
  assert.equal(error?.errors[0].pointer, "/selection/pump");
  const vary = [{ pointer: "/contract/discount_rate", values: [0, 0.1] }];
  const sweep = await resultOf(client.POST("/v1/sweeps", { params, body: { kind: "design-selection.evaluate", input: body, vary } }));
  assert.deepEqual(sweep.points[0].result, evaluation);
}
{
  const period = { repeat: 3, availability_target: 0.998, penalty_rate: 100, penalty_cap: 900, tiers: [{ availability: 0.997, fine: 200 }] };
  const terms: Schemas["Contract"] = { periods: [period], units: { time: "year", repair_time: "hour" }, measured: "fleet_average" };
  const leak = { name: "leak", failure_rate: design.failure_rate, repair_time: 8, repair_cost: 10 };
  const wear = { name: "wear", lifetime, replacement_age: 1.5, replacement_cost: 5, repair_time: 20, repair_cost: 30 };
  const designs = [{ name: "worn", acquisition_cost: 500, modes: [leak, wear] }, { ...design, name: "pair", redundancy: { units: 2 } }];
  const history = { elapsed: 0.5, installed: { pump: "worn" }, failures: [{ component: "pump", mode: "leak", count: 9 }], downtime: 12 };
  const body = { contract: terms, fleet_size: 3, components: [{ name: "pump", quantity: 2, designs }], history, frontier: true };
  const best = await resultOf(client.POST("/v1/design-selection/optimize", { params, body }));
  assert.equal(best.evaluation?.beliefs?.[0].failures, 9);
  assert.equal(best.frontier?.at(-1)?.selection.pump, "pair");
}
{
  const pump: Schemas["AllocationComponent"] = {
    name: "pump",
    min_rate: 0.5,
    max_rate: 3,
    repair_time: 8,
    repair_cost_share: 0.2,
    production: { base: 100, slope: 50 },
    design: { base: 1000, slope: 500, difficulty: 1, rate_floor: 0.1 },
  };
  const body = { contract, fleet_size: 10, components: [pump] };
  const given = await ok(client.POST("/v1/reliability-allocation/evaluate", { body: { ...body, failure_rates: { pump: 3 } } }));
  const best = await resultOf(client.POST("/v1/reliability-allocation/optimize", { params, body }));
  assert(best.evaluation.cost.total < given.cost.total);
}
{
  const redesign: Schemas["AdditiveRedesign"] = { type: "additive", reduction: 1, cost: 300 };
  const body = { contract, prior: { shape: 2, rate: 1 }, repair_time: 10, redesign };
  const never = await ok(client.POST("/v1/redesign-investment/evaluate", { body }));
  const best = await resultOf(client.POST("/v1/redesign-investment/optimize", { params, body }));
  assert(best.expected_cost < never.expected_cost);
}
{
  const body = { contract, prior_rate: 1, repair_time: 10, modes: [{ name: "leak", prior_shape: 2, removal_cost: 300 }] };
  const never = await ok(client.POST("/v1/failure-mode-removal/evaluate", { body }));
  const best = await resultOf(client.POST("/v1/failure-mode-removal/optimize", { params, body }));
  assert(best.expected_cost < never.expected_cost);
  assert.deepEqual(best.remove, ["leak"]);
}
{
  const loads = [{ name: "half", productivity: 5, operating_cost_rate: 1, lifetime }];
  const body = { work: 10, deadline: 3, repair_time: 0.6, repair_cost_rate: 2, retained_age: 0, loads };
  const given = await ok(client.POST("/v1/mission-loading/evaluate", { body: { ...body, load: "half" } }));
  const best = await resultOf(client.POST("/v1/mission-loading/optimize", { params, body }));
  assert.equal(best.evaluation?.success_probability, given.success_probability);
}
{
  const costs = { downtime_rate: 180, holding_rate: 10, preventive: 150, failure: 250 };
  const body = { operating_life: lifetime, lead_time: 0.5, costs };
  const policy: Schemas["FailureSwitching"] = { type: "failure_switching", cycle: 0.6 };
  const given = await ok(client.POST("/v1/spare-replacement/evaluate", { body: { ...body, policy } }));
  const best = await resultOf(client.POST("/v1/spare-replacement/optimize", { params, body }));
  assert(best[best.best].evaluation.cost_rate < given.cost_rate);
}
{
  const structure: Schemas["Block"] = { type: "series", blocks: ["a", { type: "standby", blocks: ["b", "c"] }] };
  const body = { mission_time: 1, structure, components: ["a", "b", "c"].map((name) => ({ name, lifetime })) };
  const given = await ok(client.POST("/v1/standby-design/evaluate", { body }));
  const run = await resultOf(client.POST("/v1/standby-design/simulate", { params, body: { ...body, seed: 1, samples: 10000 } }));
  assert.equal(run.measures.mttf.analytic, given.mttf);
}
{
  const structure: Schemas["Block"] = { type: "diagram", source: "in", sink: "out", arcs: [{ tail: "in", head: "out", block: "pumps", two_way: true }] };
  const unit = { name: "unit", cost: 1, reliability: 0.9, resources: { weight: 4 } };
  const pumps: Schemas["OpenComponent"] = { name: "pumps", options: [unit], redundancy: { max_units: 5, strategies: ["cold"] } };
  const body = { mission_time: 1, structure, components: [pumps], goals: { reliability: { target: 1, weight: 1 } }, limits: { weight: 12 } };
  const chosen = (await resultOf(client.POST("/v1/standby-design/optimize", { params, body }))).components?.[0];
  assert(chosen && "units" in chosen);
  assert.equal(chosen.units[0].count, 3);
}
console.log("All seven models answered.");
