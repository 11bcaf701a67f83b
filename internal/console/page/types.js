// The shapes of api/v1/stream. docs/console.md describes them.

/**
 * @typedef {object} Estimate
 * @property {string} mission
 * @property {number} t_ms
 * @property {number} [height_m]
 * @property {number} [sigma_m]
 * @property {number} relative_m
 * @property {number} [floor]
 * @property {boolean} floor_settled
 * @property {number} floor_confidence
 * @property {boolean} indoor
 * @property {"fixed" | "float" | "dgps" | "single" | "none"} fix
 * @property {number} speed_mps
 */

/** @typedef {{t_ms: number, relative_m: number, height_m?: number, sigma_m?: number}} TracePoint */

/**
 * @typedef {object} Device
 * @property {string} site
 * @property {string} device
 * @property {Estimate} [estimate]
 * @property {string} [floor_name]
 * @property {number} heard_ms
 * @property {{mission: string, online: boolean, source?: string}} [status]
 * @property {boolean} [reference]
 * @property {TracePoint[]} trace
 */

/**
 * @typedef {object} CrewEvent
 * @property {string} site
 * @property {string} device
 * @property {string} id
 * @property {string} kind
 * @property {number} t_ms
 * @property {number} [floor]
 * @property {number} [from_floor]
 * @property {number} [floor_confidence]
 * @property {boolean} indoor
 * @property {number} [duration_s]
 */

/** @typedef {{now_ms: number, broker_connected: boolean, devices: Device[], events: CrewEvent[]}} Update */

export {};
