// The shapes of the API, which api/openapi.yaml describes.

/**
 * @typedef {object} Estimate
 * @property {string} [mission]
 * @property {number} t_ms
 * @property {number} [height_m]
 * @property {number} [sigma_m]
 * @property {number} relative_m
 * @property {number} [floor]
 * @property {number} [floor_alt]
 * @property {number} [floor_low]
 * @property {number} [floor_high]
 * @property {FloorBasis} [floor_basis]
 * @property {number} [site_m]
 * @property {string} [warning]
 * @property {"moving" | "still" | "down"} [motion] absent while no accelerometer reports
 * @property {boolean} floor_settled
 * @property {number} floor_confidence
 * @property {boolean} indoor
 * @property {"fixed" | "float" | "dgps" | "single" | "none"} fix
 * @property {number} speed_mps
 * @property {number} [lat]
 * @property {number} [lon]
 */

/** @typedef {"assumed" | "door" | "crew" | "person"} FloorBasis */
/** @typedef {{elevation_m: number, spread_m: number, from_start?: boolean, doubtful?: boolean}} Level */
/** @typedef {{t_ms: number, relative_m: number, sigma_m?: number}} TracePoint */

/**
 * @typedef {object} Status
 * @property {string} mission
 * @property {boolean} online
 * @property {string} [source]
 * @property {string} [clock]
 * @property {number} [battery_pct]
 * @property {{baro?: string, gnss?: string, button?: string}} [sensors]
 * @property {{age_s?: number}} [corrections]
 * @property {{depth?: number, dropped?: number}} [spool]
 */

/**
 * @typedef {object} Device
 * @property {string} site
 * @property {string} device
 * @property {string} [name]
 * @property {string} [team]
 * @property {number} [inside_since_ms]
 * @property {Estimate} [estimate]
 * @property {Level} [level]
 * @property {number} heard_ms 0 if that is unknown
 * @property {number} [measured_ms]
 * @property {boolean} [from_alarm]
 * @property {"person" | "vehicle" | "drone"} [carrier]
 * @property {Status} [status]
 * @property {boolean} [reference]
 */

/** @typedef {{trace: TracePoint[], events: CrewEvent[]}} Past */

/** @typedef {"critical" | "warning" | "minor" | "info"} Severity */

/**
 * @typedef {object} CrewEvent
 * @property {string} site
 * @property {string} device
 * @property {string} id
 * @property {string} kind
 * @property {number} t_ms
 * @property {number} [floor]
 * @property {number} [from_floor]
 * @property {number} [floor_low]
 * @property {number} [floor_high]
 * @property {FloorBasis} [floor_basis]
 * @property {number} [site_m]
 * @property {string} [detail]
 * @property {string} [by]
 * @property {number} [floor_confidence]
 * @property {boolean} indoor
 * @property {boolean} [unplaced] whether indoor says nothing
 * @property {number} [duration_s]
 * @property {Severity} severity
 * @property {boolean} [alert]
 * @property {boolean} [acknowledged]
 * @property {string} [acknowledged_by]
 * @property {number} [acknowledged_ms]
 * @property {boolean} [open]
 * @property {number} [opened_ms]
 * @property {number} [closed_ms]
 */

/**
 * @typedef {object} Floor
 * @property {number} number
 * @property {number} elevation_m
 * @property {string} [name]
 * @property {"learnt" | "guessed"} [origin] absent for a plan's floor
 * @property {number} [sigma_m]
 * @property {boolean} [door] whether someone has come in on it
 */

/** @typedef {{number: number, elevation_m: number, sigma_m: number, given?: boolean, visited?: boolean, named?: boolean}} LearntFloor */
/** @typedef {{floors?: LearntFloor[], doors?: {floor: number, site_m: number, uses: number}[], warning?: string}} Building */
/** @typedef {{entry_floor: number, floor_height_m?: number, floors?: Floor[], assumed?: boolean, unknown?: boolean, own?: boolean}} Plan */
/** @typedef {{default: Plan, sites: Record<string, Plan>}} Plans */
/** @typedef {{site?: string, heard_ms: number}} Unwatched */
/** @typedef {{now_ms: number, broker_connected: boolean, devices: Device[], events: CrewEvent[], alarms?: CrewEvent[], unwatched?: Unwatched[], plans?: Plans, incidents?: Record<string, SiteIncident>, buildings?: Record<string, Building>}} Update */

/**
 * @typedef {object} Incident
 * @property {string} name
 * @property {number} started_ms
 * @property {string} [started_by]
 * @property {number} [inside_limit_s]
 * @property {number} [roll_call_every_s]
 * @property {number} [closed_ms]
 * @property {string} [closed_by]
 * @property {string[]} [left_inside]
 */

/** @typedef {{t_ms: number, by?: string, people: {device: string, name?: string, answered_ms?: number}[]}} RollCall */
/** @typedef {{incident?: Incident, roll_call?: RollCall}} SiteIncident */

/**
 * @typedef {object} Session
 * @property {string} [user]
 * @property {"viewer" | "commander"} role
 * @property {string[]} sites
 * @property {boolean} has_store
 * @property {boolean} phone_login
 * @property {string} [broker_url]
 * @property {number} doubtful_below
 * @property {number} wide_floors
 */

/** @typedef {{site: string, mission: string, from_ms: number, to_ms: number, devices: string[], incident?: {closed_ms?: number}}} MissionSummary */
/** @typedef {Estimate & {level?: Level}} Sample */
/** @typedef {{from_ms: number, to_ms: number}} Period */
/** @typedef {{device: string, name?: string, names?: {t_ms: number, name: string}[], carriers?: {t_ms: number, carrier: Device["carrier"]}[], estimates: Sample[], gaps: Period[], outages?: Period[]}} Track */

/**
 * @typedef {object} Mission
 * @property {string} site
 * @property {string} mission
 * @property {number} from_ms
 * @property {number} to_ms
 * @property {number} open_at_ms
 * @property {number} step_ms
 * @property {Plan} plan
 * @property {{t_ms: number, plan: Plan}[]} plans
 * @property {{t_ms: number, building: Building}[]} [buildings]
 * @property {boolean} [hindsight]
 * @property {Track[]} devices
 * @property {CrewEvent[]} events
 * @property {string[]} [warnings]
 */

/** @typedef {{app: string, steps: string[], fields: {label: string, value: string, qr?: string[]}[], warning?: string}} Guide */

/**
 * One of the page's screens. It is drawn five times a second while it is on show.
 * @typedef {object} View
 * @property {HTMLElement} element
 * @property {(path: string[]) => void} show
 * @property {() => void} [draw]
 */

export {};
