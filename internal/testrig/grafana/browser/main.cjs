// Opens a dashboard in Grafana's own scenes and data libraries. Each line of input is a Visit, and each line of output what it shows.
require("./window.cjs");
const data = require("@grafana/data");
const { setRunRequest, setTemplateSrv } = require("@grafana/runtime");
const scenes = require("@grafana/scenes");
const { catchError, from, map, of, startWith } = require("rxjs");
const { Influx } = require("./datasource.cjs");

/** @import { Dashboard, Panel, VariableModel } from "@grafana/schema" */
/** @import { Database, Link, Target } from "./datasource.cjs" */
/**
 * @typedef {object} Visit
 * @property {Database} database
 * @property {Dashboard} dashboard
 * @property {Record<string, string[]>} choices
 * @property {number} fromMs
 * @property {number} nowMs
 * @property {number} [zoomedToMs] Without it, the time range ends now.
 * @property {{ afterMs: number, link: Link }[]} [refreshes]
 * @property {string} [panel]
 * @property {string} [annotation]
 */

const influx = new Influx("plumb-influx", { url: "", headers: {} });
scenes.registerRuntimeDataSource({ dataSource: influx });

// Grafana's application, which is not on npm, does this wiring.
setTemplateSrv({ getVariables: () => [], replace: (text = "") => text, containsTemplate: () => false, updateTimeRange() {} });
setRunRequest((source, request) => {
  /** @type {data.PanelData} */
  const loading = { state: data.LoadingState.Loading, series: [], timeRange: request.range, request };
  return from(source.query(request)).pipe(
    map((response) => ({ ...loading, state: data.LoadingState.Done, series: response.data })),
    catchError((/** @type {Error} */ error) => of({ ...loading, state: data.LoadingState.Error, errors: [{ message: error.message }] })),
    startWith(loading));
});
const Nothing = () => null;
data.standardTransformersRegistry.setInit(() => [...new Set(Object.values(data.standardTransformers))].map((transformation) =>
  ({ id: transformation.id, name: transformation.id, transformation, editor: Nothing, imageDark: "", imageLight: "" })));
data.standardFieldConfigEditorRegistry.setInit(() => ["mappings", "unit", "decimals"].map((id) =>
  ({ id, name: id, path: id, editor: Nothing, override: Nothing, process: data.identityOverrideProcessor, shouldApply: () => true })));
const theme = data.createTheme();

/** @param {VariableModel} model @param {string[] | undefined} chosen */
function variableOf({ type, name, query, current, multi, includeAll, allValue, refresh, sort, datasource }, chosen) {
  const value = (multi ? chosen : chosen?.[0]) ?? current?.value ?? "";
  switch (type) {
    case "query":
      return new scenes.QueryVariable({ name, value, text: value, query: String(query), isMulti: multi, includeAll, defaultToAll: includeAll, allValue, refresh, sort, datasource });
    case "custom":
      return new scenes.CustomVariable({ name, value, text: value, query: String(query) });
    case "interval":
      return new scenes.IntervalVariable({ name, value: String(value).replace(/^\$__auto_interval_.*/, "$$__auto"), refresh });
  }
  throw new Error(`${name} is a variable of the unknown type ${type}`);
}

/** @param {Panel} panel */
function dataOf({ datasource, targets = [], interval, transformations = [], timeFrom }) {
  if (timeFrom) throw new Error("a panel's own time range is ignored once someone zooms");
  const queries = /** @type {Target[]} */ (targets);
  // So many points leave each panel at its least interval.
  const $data = new scenes.SceneQueryRunner({ datasource: datasource ?? undefined, queries, minInterval: interval ?? "1s", maxDataPoints: 100_000 });
  return new scenes.SceneDataTransformer({ $data, transformations: /** @type {data.DataTransformerConfig[]} */ (transformations) });
}

/** Returns once nothing is on its way but what a stalled link holds. The libraries pass results on through timers. */
async function settle() {
  for (let quietTurns = 0; quietTurns < 5; quietTurns = influx.pending ? 0 : quietTurns + 1) await new Promise((resolve) => setTimeout(resolve, 1));
}

/** Gives each cell's value, and the text of the mapping that fits it. @param {Panel} panel @param {data.DataFrame[]} frames */
function shown({ fieldConfig }, frames) {
  const config = /** @type {data.FieldConfigSource} */ (fieldConfig);
  const names = frames.flatMap((frame) => frame.fields.map((field) => data.getFieldDisplayName(field, frame, frames)));
  for (const { matcher } of frames.length ? config.overrides : []) {
    if (matcher.id === "byName" && !names.includes(matcher.options)) throw new Error(`an override is for ${matcher.options}, which is not among ${names}`);
  }
  return data.applyFieldOverrides({ data: frames, fieldConfig: config, theme, replaceVariables: (text) => text }).map((frame) => frame.fields.map((field) => {
    const display = data.getDisplayProcessor({ theme, field: { type: field.type, config: { mappings: field.config.mappings } } });
    const unmapped = data.getDisplayProcessor({ theme, field: { type: field.type, config: {} } });
    return {
      name: data.getFieldDisplayName(field, frame, frames),
      cells: field.values.map((value) => ({
        text: display(value).text === unmapped(value).text ? String(value ?? "") : display(value).text,
        ...(typeof value === "number" && { number: value, isNumber: true }),
      })),
    };
  }));
}

/** @param {Visit} visit */
async function show({ database, dashboard, choices, fromMs, nowMs, zoomedToMs, refreshes = [], panel: title, annotation }) {
  Date.now = () => nowMs;
  Object.assign(influx, { database, link: "up" });
  const panel = /** @type {Panel[]} */ (dashboard.panels).find((p) => p.title === title);
  const $timeRange = new scenes.SceneTimeRange(zoomedToMs
    ? { from: new Date(fromMs).toISOString(), to: new Date(zoomedToMs).toISOString() }
    : { from: `now-${(nowMs - fromMs) / 1000}s`, to: "now" });
  const variables = (dashboard.templating?.list ?? []).map((model) => variableOf(model, choices[model.name]));
  const body = new scenes.SceneCanvasText({ text: "", $data: panel && dataOf(panel) });
  const scene = new scenes.EmbeddedScene({ $timeRange, $variables: new scenes.SceneVariableSet({ variables }), body });
  const closers = [scene.activate(), body.activate()];
  try {
    await settle();
    influx.variableRequests = 0;
    for (const { afterMs, link } of refreshes) {
      nowMs += afterMs;
      influx.link = link;
      $timeRange.onRefresh();
      await settle();
    }
    const result = body.state.$data?.state.data;
    const failure = variables.find((variable) => variable.state.error)?.state.error ?? result?.errors?.[0]?.message;
    if (failure) throw new Error(failure);
    const target = /** @type {Target | undefined} */ (dashboard.annotations?.list?.find(({ name }) => name === annotation)?.target);
    return {
      variableRequests: influx.variableRequests,
      options: Object.fromEntries(variables.flatMap((v) => (v instanceof scenes.QueryVariable ? [[v.state.name, v.state.options.map(({ value }) => value)]] : []))),
      frames: panel && shown(panel, result?.series ?? []),
      marks: target && await influx.marks(target, { range: $timeRange.state.value, scopedVars: { __sceneObject: { value: scene } } }),
    };
  } finally {
    closers.reverse().forEach((close) => close());
  }
}

(async () => {
  for await (const line of require("readline").createInterface({ input: process.stdin })) {
    const answer = await show(JSON.parse(line)).catch((/** @type {Error} */ error) => ({ error: error.stack }));
    process.stdout.write(`${JSON.stringify(answer)}\n`);
  }
  process.exit();
})();
