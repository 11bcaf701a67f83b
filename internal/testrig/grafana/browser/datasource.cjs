// Stands in for the InfluxDB data source, which is part of Grafana's server and not on npm. It asks a real InfluxDB.
const { FieldType, LoadingState, createDataFrame } = require("@grafana/data");
const { RuntimeDataSource, sceneGraph } = require("@grafana/scenes");

/** @import { DataFrame, DataQueryRequest, DataQueryResponse, MetricFindValue, ScopedVars, TimeRange } from "@grafana/data" */
/** @typedef {string | number | boolean | null} Value */
/** @typedef {{ name: string, tags?: Record<string, string>, columns: string[], values: Value[][] }} Series */
/** @typedef {{ refId: string, query: string, resultFormat?: string, alias?: string, titleColumn?: string, textColumn?: string }} Target */
/** @typedef {{ url: string, headers: Record<string, string> }} Database The URL lacks only the statement. */
/** @typedef {"up" | "down" | "stalled"} Link */

/** @param {string} name @param {Value[]} values */
function field(name, values) {
  const types = { number: FieldType.number, boolean: FieldType.boolean, string: FieldType.string };
  const type = /** @type {keyof typeof types} */ (typeof (values.find((value) => value !== null) ?? 0));
  return { name, values, type: name === "Time" ? FieldType.time : types[type] };
}

/** @param {Series[]} found @param {Target} target @returns {DataFrame[]} */
function table(found, { refId }) {
  if (found.length === 0) return [];
  const names = ["Time", ...Object.keys(found[0].tags ?? {}), ...found[0].columns.slice(1)];
  const rows = found.flatMap(({ tags = {}, values }) => values.map(([time, ...rest]) => [time, ...Object.values(tags), ...rest]));
  return [createDataFrame({ refId, fields: names.map((name, i) => field(name, rows.map((row) => row[i]))) })];
}

/** A frame for each series and column. @param {Series[]} found @param {Target} target @returns {DataFrame[]} */
function lines(found, { refId, alias }) {
  return found.flatMap(({ name: measurement, tags = {}, columns, values }) => columns.slice(1).map((column, i) => {
    const labels = Object.entries(tags).map(([key, value]) => `${key}: ${value}`).join(", ");
    const name = alias?.replace("$col", column).replace("$tag_device", tags.device) ?? `${measurement}.${column}${labels && ` { ${labels} }`}`;
    const value = { ...field("Value", values.map((row) => row[i + 1])), labels: tags, config: { displayNameFromDS: name } };
    return createDataFrame({ refId, name, fields: [field("Time", values.map((row) => row[0])), value] });
  }));
}

class Influx extends RuntimeDataSource {
  /** @type {Link} */
  link = "up";
  /** Requests that will be answered, and have not been. */
  pending = 0;
  variableRequests = 0;

  /** @param {string} uid @param {Database} database */
  constructor(uid, database) {
    super("influxdb", uid);
    this.database = database;
  }

  /** @param {string} written @param {{ scopedVars: ScopedVars, range: TimeRange, intervalMs?: number }} request @returns {Promise<Series[]>} */
  async ask(written, { scopedVars, range, intervalMs }) {
    if (this.link === "stalled") return new Promise(() => {});
    if (this.link === "down") throw new Error("the link is down");
    const scene = /** @type {import("@grafana/scenes").SceneObject} */ (scopedVars.__sceneObject?.value.valueOf());
    const intervals = { __interval: { value: `${intervalMs}ms` }, __interval_ms: { value: intervalMs } };
    const statement = sceneGraph.interpolate(scene, written, { ...scopedVars, ...intervals })
      .replace("$timeFilter", `time >= ${range.from.valueOf()}ms and time <= ${range.to.valueOf()}ms`)
      // The drill is long past, so the database is given the test's present too.
      .replaceAll("now()", `${Date.now()}ms`);
    this.pending++;
    try {
      const response = await fetch(this.database.url + encodeURIComponent(statement), { headers: this.database.headers });
      const answer = /** @type {{ error?: string, results?: { error?: string, series?: Series[] }[] }} */ (await response.json());
      const error = answer.error ?? answer.results?.[0].error;
      if (error) throw new Error(`${statement}: ${error}`);
      return answer.results?.[0].series ?? [];
    } finally {
      this.pending--;
    }
  }

  /** @param {DataQueryRequest} request @returns {Promise<DataQueryResponse>} */
  async query(request) {
    const frames = await Promise.all(/** @type {Target[]} */ (request.targets).map(async (target) =>
      (target.resultFormat === "table" ? table : lines)(await this.ask(target.query, request), target)));
    return { data: frames.flat(), state: LoadingState.Done };
  }

  /** @param {string} statement @param {{ scopedVars: ScopedVars, range: TimeRange }} request @returns {Promise<MetricFindValue[]>} */
  async metricFindQuery(statement, request) {
    this.variableRequests++;
    const values = (await this.ask(statement, request)).flatMap((series) => series.values.map((row) => String(row[1])));
    return [...new Set(values)].map((text) => ({ text }));
  }

  /**
   * As Grafana's parser does, it takes the text from the last column whose name contains textColumn, and drops a row with an empty cell.
   * @param {Target} target @param {{ scopedVars: ScopedVars, range: TimeRange }} request
   */
  async marks(target, request) {
    const columns = lines(await this.ask(target.query, request), target);
    const title = columns.find(({ name }) => name === target.titleColumn);
    const text = columns.findLast(({ name }) => name?.includes(target.textColumn ?? ""));
    return (columns[0]?.fields[0].values ?? []).flatMap((timeMs, i) => columns.some(({ fields }) => fields[1].values[i] === null)
      ? [] : [{ timeMs: Number(timeMs), title: String(title?.fields[1].values[i]), text: String(text?.fields[1].values[i]) }]);
  }
}

module.exports = { Influx };
